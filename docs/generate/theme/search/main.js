// Replaces MkDocs' search, whose web worker a browser refuses to start on a page that is opened as a file.

const MOST_RESULTS = 40;

function score(section, words) {
  const title = section.title.toLowerCase(), text = section.text.toLowerCase();
  const counts = words.map((word) => 10 * title.includes(word) + Math.min(5, text.split(word).length - 1));
  return counts.includes(0) ? 0 : counts.reduce((sum, count) => sum + count, 0);
}

// The index holds HTML-escaped text.
function plain(html) {
  return new DOMParser().parseFromString(html, "text/html").body.textContent;
}

function result(section, word) {
  const [article, heading, link, excerpt] = ["article", "h3", "a", "p"].map((tag) => document.createElement(tag));
  const text = plain(section.text), start = Math.max(0, text.toLowerCase().indexOf(word) - 80);
  link.href = section.location;
  link.textContent = `${plain(section.title)} (${section.location.split(".html")[0]})`;
  excerpt.textContent = `…${text.slice(start, start + 260)}…`;
  heading.append(link);
  article.append(heading, excerpt);
  return article;
}

function show(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const found = searchIndex.docs
    .filter((section) => section.location.includes("#"))
    .map((section) => ({ section, points: score(section, words) }))
    .filter((each) => each.points > 0)
    .sort((a, b) => b.points - a.points)
    .slice(0, MOST_RESULTS)
    .map((each) => result(each.section, words[0]));
  document.getElementById("mkdocs-search-results").replaceChildren(...(found.length ? found : ["No results."]));
}

const queryBox = document.getElementById("mkdocs-search-query");
if (queryBox) {
  const index = document.createElement("script");
  index.src = "search/index.js";
  index.onload = () => {
    queryBox.value = new URLSearchParams(location.search).get("q") ?? "";
    queryBox.addEventListener("input", () => show(queryBox.value));
    show(queryBox.value);
  };
  document.head.append(index);
}
