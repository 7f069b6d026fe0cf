
// The parts of the page that follow the chosen region.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { start, years, levels } = data;
const end = years.at(-1);
const BLUE = "#0072b2";
const SEXES = { female: ["Female", "#d55e00"], male: ["Male", BLUE], total: ["Both sexes", BLUE] };
const FLOWS = {
  births: ["Births", "#009e73"],
  deaths: ["Deaths", "#444444"],
  net_migration: ["Net migration", "#cc79a7"],
};

const along = (xs) => (row) => row.map((value, i) => [xs[i], value]);
const spans = (bounds, t, digits = 0) =>
  levels
    .map((_, i) => [1, 2].map((side) => number(bounds[2 * i + side].at(t), digits)).join(" to "))
    .reverse();
const narrowFirst = [...levels].reverse();
const intervals = (bounds, t, digits) =>
  spans(bounds, t, digits).map((span, i) => `${narrowFirst[i]}: ${span}`);
const tip = (text, bounds, t, digits = 0) =>
  [`${text}: ${number(bounds[0][t], digits)}`, ...intervals(bounds, t, digits)].join("\n");

function drawFigures(region) {
  const figure = (term, value, notes = []) => {
    const small = notes.map((note) => html("small", {}, note));
    return html("div", {}, html("dt", {}, term), html("dd", {}, value, ...small));
  };
  const { population, change, decline } = region;
  const chance = decline < 1 ? "below 1%" : decline > 99 ? "above 99%" : `${number(decline)}%`;
  byId("figures").replaceChildren(
    figure(`Population in ${start}`, number(region.start)),
    figure(`Population in ${end}`, number(population[0].at(-1)), intervals(population, -1)),
    figure("Median change", number(change, 1, "exceptZero") + (change === null ? "" : "%")),
    ...(levels.length ? [figure("Probability of decline", chance)] : []),
  );
}

function drawFan(region) {
  const seen = data.pastYears.filter((_, t) => region.history[t] !== null);
  const bounds = region.population.map((row) => [region.start, ...row]);
  const x = wholeAxis([...seen, start, end], 7);
  const chart = new Chart("Population by year", x, amountAxis([region.history, bounds], 7));
  chart.fan(bounds, along([start, ...years]), BLUE);
  region.history.forEach((value, t) => {
    chart.dot(data.pastYears[t], value, INK, `${data.pastYears[t]}: ${number(value)}`);
  });
  years.forEach((year, t) => chart.dot(year, bounds[0][t + 1], BLUE, tip(year, bounds, t + 1)));
  chart.show("fan", [["Observed", INK, "dot"], ["Median", BLUE, "line"]], levels, BLUE);
}

function drawPyramid(region) {
  const edges = data.ageEdges;
  const reach = Math.max(...region.pyramid.flat(2), ...region.startPyramid.flat());
  const x = amountAxis([data.sexes.includes("male") ? -reach : 0, reach], 7, Math.abs);
  const chart = new Chart(`Population by age and sex in ${end}`, x, wholeAxis(edges, 10));
  data.sexes.forEach((sex, s) => {
    const side = sex === "male" ? -1 : 1;
    const steps = (row) => row.flatMap((n, a) => [a, a + 1].map((i) => [side * n, edges[i]]));
    const [bounds, colour] = [region.pyramid[s], SEXES[sex][1]];
    chart.area([[0, edges[0]], ...steps(bounds[0]), [0, edges.at(-1)]], colour, 0.08);
    chart.fan(bounds, steps, colour);
    chart.line(steps(region.startPyramid[s]), INK, 1);
  });
  chart.line([[0, edges[0]], [0, edges.at(-1)]], GREY, 1);
  const top = { x: chart.x(x.low) + 4, y: TOP + 12 };
  chart.node.append(svg("text", top, `Age, to ${edges.at(-2)}+`));
  const key = data.sexes.map((sex) => [...SEXES[sex], "line"]).reverse();
  chart.show("pyramid", [...key, [String(start), INK, "line"]], levels);
}

// Flows and rates belong to a span of years, so each is drawn level across its span. The series
// overlap, so only the narrowest interval is shaded.
function drawSpans(id, label, series, digits, include = []) {
  const edges = [start, ...years];
  const steps = (row) => row.flatMap((value, t) => [t, t + 1].map((i) => [edges[i], value]));
  const yearly = years.length > 1 && end - start === years.length;
  const y = amountAxis([include, ...series.map(([bounds]) => [bounds[0], ...bounds.slice(-2)])], 7);
  const chart = new Chart(label, wholeAxis(yearly ? years : edges, 7), y);
  const trace = yearly ? along(years) : steps;
  for (const [[median, ...rest], , colour] of series) {
    chart.fan([median, ...rest.slice(-2)], trace, colour);
  }
  for (const [bounds, name, colour] of series) {
    years.forEach((year, t) => {
      const when = year - edges[t] > 1 ? `${edges[t] + 1}\u2013${year}` : year;
      const x = yearly ? year : (edges[t] + year) / 2;
      chart.dot(x, bounds[0][t], colour, tip(`${name}, ${when}`, bounds, t, digits));
    });
  }
  chart.show(id, series.map(([, name, colour]) => [name, colour, "line"]), levels.slice(-1));
}

function drawNumbers(region, flows, lives) {
  const heads = ["Year", "Population", ...narrowFirst.map((level) => `${level} interval`)];
  heads.push(...flows.map(([, name]) => `${name} per year`));
  heads.push(...lives.map(([, name]) => `Life expectancy, ${name.toLowerCase()}`));
  const rows = years.map((year, t) => {
    const cells = [number(region.population[0][t]), ...spans(region.population, t)];
    cells.push(...flows.map(([bounds]) => number(bounds[0][t])));
    cells.push(...lives.map(([bounds]) => number(bounds[0][t], 1)));
    return html("tr", {}, html("th", {}, year), ...cells.map((cell) => html("td", {}, cell)));
  });
  const head = html("tr", {}, ...heads.map((text) => html("th", {}, text)));
  byId("numbers").replaceChildren(html("thead", {}, head), html("tbody", {}, ...rows));
}

function choose(code) {
  const region = data.regions.find((entry) => entry.code === code) ?? data.regions[0];
  const flows = Object.entries(FLOWS).map(([flow, look]) => [region[flow], ...look]);
  const lives = data.sexes.map((sex, s) => [region.e0[s], ...SEXES[sex]]);
  byId("picker").value = region.code;
  byId("name").textContent = region.name;
  drawFigures(region);
  drawFan(region);
  drawPyramid(region);
  drawSpans("components", "Births, deaths and net migration", flows, 0, [0]);
  drawSpans("life", "Life expectancy at birth", lives, 1);
  drawNumbers(region, flows, lives);
  byId("outline")?.removeAttribute("d");
  for (const node of document.querySelectorAll("[data-region]")) {
    const chosen = node.classList.toggle("chosen", node.dataset.region === region.code);
    if (chosen && node.hasAttribute("d")) byId("outline").setAttribute("d", node.getAttribute("d"));
  }
}

// The address keeps the region, so that a link can lead to it.
const linked = () => new URLSearchParams(location.hash.slice(1)).get("region");

function go(code) {
  choose(code);
  location.replace(`#${new URLSearchParams({ region: code })}`);
}

byId("picker").addEventListener("change", (event) => go(event.target.value));
document.addEventListener("click", (event) => {
  const node = event.target.closest("[data-region]");
  if (!node) return;
  go(node.dataset.region);
  byId("selected").scrollIntoView({ behavior: "smooth" });
});
addEventListener("hashchange", () => linked() === null || choose(linked()));
choose(linked());
