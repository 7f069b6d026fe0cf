
// The charts and tables of a region. `all` holds each scenario's numbers, and `own` is the chosen.

const BLUE = SCENARIO_COLOURS[0];
const SEXES = { female: ["Female", "#d55e00"], male: ["Male", BLUE], total: ["Both sexes", BLUE] };
const FLOWS = {
  births: ["Births", "#009e73"],
  deaths: ["Deaths", "#444444"],
  migration: ["Net migration", "#cc79a7"],
};

const along = (xs) => (row) => row.map((value, i) => [xs[i], value]);
const narrowFirst = [...levels].reverse();
const spans = (bounds, t, digits = 0) =>
  (bounds.length > 1 ? levels : [])
    .map((_, i) => [1, 2].map((side) => number(bounds[2 * i + side].at(t), digits)).join(" to "))
    .reverse();
const intervals = (bounds, t, digits) =>
  spans(bounds, t, digits).map((span, i) => `${narrowFirst[i]}: ${span}`);
const tip = (text, bounds, t, digits = 0) =>
  [`${text}: ${number(bounds[0][t], digits)}`, ...intervals(bounds, t, digits)].join("\n");
const small = (notes) => notes.map((note) => html("small", {}, note));

function showFigure(id, shown) {
  byId(id).closest("figure").hidden = !shown;
  if (!shown) byId(id).replaceChildren();
  return shown;
}

function drawFigures(own) {
  const figure = (term, value, notes = []) =>
    html("div", {}, html("dt", {}, term), html("dd", {}, value, ...small(notes)));
  const { population, change, decline } = own;
  const chance = decline < 1 ? "below 1%" : decline > 99 ? "above 99%" : `${number(decline)}%`;
  byId("figures").replaceChildren(
    figure(`Population in ${start}`, number(own.start)),
    figure(`Population in ${end}`, number(population[0].at(-1)), intervals(population, -1)),
    figure("Median change", number(change, 1, "exceptZero") + (change === null ? "" : "%")),
    ...(levels.length ? [figure("Probability of decline", chance)] : []),
  );
}

// Each line is { name, colour, years, bounds, shaded }; `past` holds observed [year, value] pairs.
function drawYears(id, label, lines, { digits = 0, past = [], include = [] } = {}) {
  const x = wholeAxis([...past.map(([year]) => year), ...lines.flatMap((line) => line.years)], 7);
  const drawn = lines.map(({ bounds, shaded }) => (shaded ? bounds : bounds.slice(0, 1)));
  const chart = new Chart(label, x, amountAxis([include, past.map(([, n]) => n), drawn], 7));
  lines.forEach((line, i) => chart.fan(drawn[i], along(line.years), line.colour));
  for (const { name, colour, years, bounds } of lines) {
    years.forEach((year, t) => {
      chart.dot(year, bounds[0][t], colour, tip(name ? `${name}, ${year}` : year, bounds, t, digits));
    });
  }
  for (const [year, value] of past) chart.dot(year, value, INK, `${year}: ${number(value)}`);
  const key = lines.map(({ name, colour }) => [name || "Median", colour, "line"]);
  const shaded = lines.filter((_, i) => drawn[i].length > 1);
  const colour = shaded.length === 1 ? shaded[0].colour : GREY;
  if (past.length) key.unshift(["Observed", INK, "dot"]);
  chart.show(id, key, shaded.length ? levels : [], colour);
}

function drawPopulation(all, own) {
  const past = along(data.pastYears)(own.history).filter(([, value]) => value !== null);
  const line = (one, bounds, first) => ({
    ...one,
    years: [start, ...years],
    bounds: bounds.map((row) => [first, ...row]),
    shaded: one === own,
  });
  const totals = all.map((one) => line(one, one.population, one.start));
  drawYears("fan", "Population by year", totals, { past });
  if (all.length === 1) return;
  const gaps = all.slice(1).map((one) => line(one, one.difference, one.start - all[0].start));
  if (own === all[0]) for (const gap of gaps) gap.shaded = true;
  drawYears("difference", "Difference in population", gaps, { include: [0] });
}

function drawDerived(all, own) {
  data.derived.forEach((title, d) => {
    const held = all.filter((one) => one.derived[d]);
    if (!showFigure(`derived-${d}`, held.length > 0)) return;
    const main = held.includes(own) ? own : held[0];
    const lines = held.map((one) => ({ ...one, ...one.derived[d], shaded: one === main }));
    byId(`derived-${d}`).previousElementSibling.textContent = title + main.derived[d].unit;
    drawYears(`derived-${d}`, title, lines, main.derived[d]);
  });
}

// The scale is that of all years, so that they can be compared.
function drawPyramid(own, year) {
  const edges = data.ageEdges;
  const reach = largest([own.pyramids, own.startPyramid]);
  const x = amountAxis([data.sexes.includes("male") ? -reach : 0, reach], 7, Math.abs);
  const chart = new Chart(`Population by age and sex in ${year}`, x, wholeAxis(edges, 10));
  data.sexes.forEach((sex, s) => {
    const side = sex === "male" ? -1 : 1;
    const steps = (row) => row.flatMap((n, a) => [a, a + 1].map((i) => [side * n, edges[i]]));
    const [bounds, colour] = [own.pyramids[own.pyramidYears.indexOf(year)][s], SEXES[sex][1]];
    chart.area([[0, edges[0]], ...steps(bounds[0]), [0, edges.at(-1)]], colour, 0.08);
    chart.fan(bounds, steps, colour);
    chart.line(steps(own.startPyramid[s]), INK, 1);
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
  const drawn = series.map(([[median, ...rest]]) => [median, ...rest.slice(-2)]);
  const chart = new Chart(label, wholeAxis(yearly ? years : edges, 7), amountAxis([include, drawn], 7));
  series.forEach(([, , colour], i) => chart.fan(drawn[i], yearly ? along(years) : steps, colour));
  for (const [bounds, name, colour] of series) {
    years.forEach((year, t) => {
      const when = year - edges[t] > 1 ? `${edges[t] + 1}\u2013${year}` : year;
      const x = yearly ? year : (edges[t] + year) / 2;
      chart.dot(x, bounds[0][t], colour, tip(`${name}, ${when}`, bounds, t, digits));
    });
  }
  chart.show(id, series.map(([, name, colour]) => [name, colour, "line"]), levels.slice(-1));
}

const flowsOf = (own) => Object.entries(FLOWS).map(([flow, look]) => [own[flow], ...look]);
const livesOf = (own) => data.sexes.map((sex, s) => [own.e0[s], ...SEXES[sex]]);

function drawComponents(all, own) {
  drawSpans("components", "Births, deaths and net migration", flowsOf(own), 0, [0]);
  drawSpans("life", "Life expectancy at birth", livesOf(own), 1);
  const bounds = (one) => (one === own ? one.tfr : one.tfr.slice(0, 1));
  const ownLast = [...all.filter((one) => one !== own), own];
  drawSpans("tfr", "Total fertility", ownLast.map((one) => [bounds(one), one.name || "Median", one.colour]), 2);
  if (showFigure("adjustment", own.adjustment !== null)) {
    drawSpans("adjustment", "Corrections", [[own.adjustment, "Corrections", "#a87400"]], 0, [0]);
  }
}

// What both tables list after the population, as { head, bounds, years, digits }.
function measuresOf(own) {
  const measure = (head, bounds, digits = 0) => ({ head, bounds, years, digits });
  return [
    ...flowsOf(own).map(([bounds, name]) => measure(`${name} per year`, bounds)),
    measure("Corrections", own.adjustment),
    measure("Total fertility", own.tfr, 2),
    ...livesOf(own).map(([bounds, name]) => measure(`Life expectancy, ${name.toLowerCase()}`, bounds, 1)),
    ...own.derived.map((one, d) => ({ ...one, head: data.derived[d] + (one?.unit ?? "") })),
  ];
}

function fillTable(id, heads, rows) {
  const cells = ([first, ...rest]) => [
    html("th", { scope: "row" }, first),
    ...rest.map((cell) => html("td", {}, ...[cell].flat())),
  ];
  byId(id).replaceChildren(
    html("thead", {}, html("tr", {}, ...heads.map((text) => html("th", {}, text)))),
    html("tbody", {}, ...rows.map((row) => html("tr", {}, ...cells(row)))),
  );
}

function drawNumbers(own) {
  const measures = measuresOf(own).filter(({ bounds }) => bounds);
  const heads = ["Year", "Population", ...narrowFirst.map((level) => `${level} interval`)];
  const rows = years.map((year, t) => [
    year,
    number(own.population[0][t]),
    ...spans(own.population, t),
    ...measures.map((one) => number(one.bounds[0][one.years.indexOf(year)] ?? null, one.digits)),
  ]);
  fillTable("numbers", [...heads, ...measures.map(({ head }) => head)], rows);
}

function drawComparison(all) {
  const columns = all.map((one) => [
    { head: "Population", bounds: one.population, years },
    { head: `Difference from ${all[0].name}`, bounds: one.difference, years },
    ...measuresOf(one),
  ]);
  const rows = columns[0].flatMap((_, m) => {
    const first = columns.find((column) => column[m].bounds)?.[m];
    if (!first) return [];
    const year = first.years.at(-1);
    const cell = ({ bounds, years, digits }) => {
      const t = bounds ? years.indexOf(year) : -1;
      if (t < 0) return number(null);
      return [number(bounds[0][t], digits), ...small(spans(bounds, t, digits).slice(0, 1))];
    };
    return [[first.head + (year === end ? "" : `, ${year}`), ...columns.map((own) => cell(own[m]))]];
  });
  fillTable("comparison", [String(end), ...all.map(({ name }) => name)], rows);
}
