"""`lpm init`: draft a mandate for the data, and then give it a target that is in reach."""

import tomllib
from dataclasses import replace
from pathlib import Path

from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.mandate import load_mandate
from storage.mandate.from_statement import Stated
from storage.mandate.template import Draft, draft_mandate
from storage.market import Market
from tasks.prepare.mandate.setup import bind
from tasks.propose import propose


def first_mandate(market_file: Path, name: str, stated: Stated | None, folder: Path) -> Draft:
    """`folder` is where it will be written, which its paths start from."""
    market = Market(market_file)
    draft = draft_mandate(market, name, stated)
    keys, cause = tomllib.loads(draft.text), "None of those tried is reached often enough."
    if "holdings_file" in keys:
        keys["holdings_file"] = str(folder / keys["holdings_file"])
    try:
        if proposal := propose(bind(load_mandate(keys), market_file), draft.as_of):
            draft = draft_mandate(market, name, stated, proposal.target, proposal.floor)
            return replace(draft, notes=(*draft.notes, *proposal.notes))
    except InputError as error:
        cause = str(error)
    text = f"The target is only the look-back's mean return, and may be out of reach. {cause}"
    return replace(draft, notes=(*draft.notes, Notice("draft_target_untried", text)))
