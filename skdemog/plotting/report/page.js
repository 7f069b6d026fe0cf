
// The reader's choices. The address keeps the region and the scenario, so that a link leads there.

const options = [...byId("picker").options];
const tableRows = [...document.querySelectorAll("#regions tbody tr")];
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const searched = options.map((option) => plain(`${option.textContent} ${option.value}`));
const chosen = { row: 0, scenario: 0, year: end };

function draw() {
  const all = numbersOf(chosen.row);
  const own = all[chosen.scenario];
  const { value: code, textContent: name } = options[chosen.row];
  byId("picker").value = code;
  if (all.length > 1) byId("scenario").selectedIndex = chosen.scenario;
  byId("name").textContent = all.length > 1 ? `${name}: ${own.name}` : name;
  const year = own.pyramidYears.find((held) => held >= chosen.year);
  byId("year").replaceChildren(...own.pyramidYears.map((held) => html("option", {}, held)));
  byId("year").value = year;
  drawFigures(own);
  drawPopulation(all, own);
  drawPyramid(own, year);
  drawComponents(all, own);
  drawDerived(all, own);
  drawNumbers(own);
  if (all.length > 1) drawComparison(all);
  byId("outline")?.removeAttribute("d");
  for (const node of document.querySelectorAll("[data-region]")) {
    const isChosen = node.classList.toggle("chosen", node.dataset.region === code);
    if (isChosen && node.hasAttribute("d")) byId("outline").setAttribute("d", node.getAttribute("d"));
  }
}

// Keep the regions whose name or code has every word, and give their rows, the closest first.
function search(text) {
  byId("search").value = text;
  const words = plain(text).split(/\s+/).filter(Boolean);
  const fits = searched.map((label) => words.every((word) => label.includes(word)));
  const found = fits.flatMap((fit, row) => (fit ? [row] : []));
  byId("picker").replaceChildren(...found.map((row) => options[row]));
  byId("picker").value = options[chosen.row].value;
  tableRows.forEach((node, row) => (node.hidden = !fits[row]));
  byId("found").textContent = words.length ? `${number(found.length)} found` : "";
  const isExact = (row) =>
    [options[row].textContent, options[row].value].map(plain).includes(words.join(" "));
  return words.length ? [...found.filter(isExact), ...found] : [];
}

function choose(code, scenario) {
  chosen.row = Math.max(0, options.findIndex((option) => option.value === code));
  chosen.scenario = Math.max(0, data.scenarios.findIndex(({ name }) => name === scenario));
  if (!options[chosen.row].isConnected) search("");
  draw();
}

function go(code = options[chosen.row].value, scenario = chosen.scenario) {
  const { name } = data.scenarios[scenario];
  choose(code, name);
  location.replace(`#${new URLSearchParams({ region: code, ...(scenario && { scenario: name }) })}`);
}

function followLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  choose(link.get("region"), link.get("scenario"));
}

byId("picker").addEventListener("change", (event) => go(event.target.value));
byId("scenario")?.addEventListener("change", (event) => go(undefined, event.target.selectedIndex));
byId("year").addEventListener("change", (event) => {
  chosen.year = +event.target.value;
  drawPyramid(numbersOf(chosen.row)[chosen.scenario], chosen.year);
});
byId("search").addEventListener("input", (event) => {
  const [first] = search(event.target.value);
  if (first !== undefined) go(options[first].value);
});
document.addEventListener("click", (event) => {
  const node = event.target.closest("[data-region]");
  if (!node) return;
  go(node.dataset.region);
  byId("selected").scrollIntoView({ behavior: "smooth" });
});
addEventListener("hashchange", () => location.hash.includes("=") && followLink());
followLink();
