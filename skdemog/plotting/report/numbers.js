
// The numbers of one region, unpacked when it is chosen. _report_packing.py states the format.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { start, years, levels } = data;
const end = years.at(-1);
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

function unpack(series, row) {
  if (!series) return null;
  const codes = [];
  let [code, unit, whole] = [0, 1, 0];
  for (const letter of series.text[row]) {
    const bits = LETTERS.indexOf(letter);
    code += (bits % 32) * unit;
    unit *= 32;
    if (bits < 32) {
      codes.push(code);
      [code, unit] = [0, 1];
    }
  }
  const scale = 10 ** codes.shift();
  const values = codes.map((step) => {
    whole = step ? whole + (step % 2 ? (step - 1) / 2 : -step / 2) : 0;
    return step ? whole / scale : null;
  });
  let next = 0;
  const nest = ([size, ...rest]) =>
    size === undefined ? values[next++] : Array.from({ length: size }, () => nest(rest));
  return nest(series.shape);
}

const SERIES = ["start", "population", "change", "decline", "difference", "startPyramid"];
SERIES.push("births", "deaths", "migration", "adjustment", "e0", "tfr");

// One entry for each scenario. Row 0 is all regions together, if there are several.
function numbersOf(row) {
  return data.scenarios.map((scenario, s) => {
    const own = Object.fromEntries(SERIES.map((name) => [name, unpack(scenario[name], row)]));
    const isTotal = scenario.totalPyramid && row === 0;
    const place = scenario.totalPyramid ? row - 1 : row;
    own.pyramids = isTotal ? unpack(scenario.totalPyramid, 0) : unpack(scenario.pyramid, place);
    own.pyramidYears = isTotal ? years : data.pyramidYears;
    own.derived = scenario.derived.map((series) => {
      const bounds = unpack(series, row);
      if (!bounds?.[0].some((value) => value !== null)) return null;
      const size = Math.floor(Math.log10(largest(bounds) || 1));
      const digits = series.isCount ? 0 : Math.min(8, Math.max(0, 2 - size));
      return { bounds, digits, years: series.years, unit: series.unit };
    });
    const colour = SCENARIO_COLOURS[s % SCENARIO_COLOURS.length];
    return { ...own, name: scenario.name, colour, history: unpack(data.history, row) };
  });
}
