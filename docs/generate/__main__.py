"""`python -m docs.generate` rewrites each reference page that is out of date."""

from docs.generate.pages import PAGES, is_current, path_of, text_of

for name in PAGES:
    if not is_current(name):
        path_of(name).write_text(text_of(name), encoding="utf-8", newline="\n")
        print(f"Wrote docs/{name}")
