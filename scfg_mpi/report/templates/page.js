const FIRST = 18;
const [filter, shown, more] = ["filter", "shown", "more"].map((id) => document.getElementById(id));
const cards = [...document.querySelectorAll("article")].map((card) => ({
  card,
  name: card.querySelector("b").textContent,
  text: [...card.querySelectorAll("b, span")].map((part) => part.textContent).join("\n"),
}));

// A query with no capital letter ignores case. Symbols whose names match come first.
function show(limit) {
  const query = filter.value.trim();
  const holds = (text) => (query === query.toLowerCase() ? text.toLowerCase() : text).includes(query);
  const rank = ({ name }) => (name === query ? 0 : holds(name) ? 1 : 2);
  const found = cards.filter(({ text }) => holds(text)).sort((a, b) => rank(a) - rank(b));
  document.querySelector(".cards").replaceChildren(...found.slice(0, limit).map(({ card }) => card));
  shown.value = `${Math.min(limit, found.length)} of ${found.length}${query ? " that match" : ""}`;
  more.hidden = found.length <= limit;
}

filter.addEventListener("input", () => show(FIRST));
more.addEventListener("click", () => show(Infinity));
show(FIRST);
