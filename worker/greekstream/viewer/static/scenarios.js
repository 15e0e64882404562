// A portfolio's scenarios: as curves against the spot's move, and as a heat map.

import { Chart } from "./chart.js";
import { element, fill, setText } from "./dom.js";
import { exactDecimals, fixed, moneyFormat, nearest } from "./format.js";

const signed = (move) => `${move > 0 ? "+" : ""}${fixed(move * 100, exactDecimals([move * 100]))}`;
const spotMove = (move) => `${signed(move)}%`;
const volatilityMove = (move) => (move ? `vol ${signed(move)}` : "vol as now");

// The lowest and highest volatility, and that nearest today's: more would be a tangle.
export function drawCurves(figure, { spot_move: spots, volatility_move: volatilities, pnl }) {
  const [, caption, svg] = figure.children;
  const unmoved = volatilities.indexOf(nearest(volatilities, 0, (move) => move));
  const curves = [...new Set([0, unmoved, volatilities.length - 1])].map((row) => ({
    label: volatilityMove(volatilities[row]),
    kind: row === unmoved ? "unmoved" : row < unmoved ? "lower" : "higher",
    points: spots.map((move, column) => [move, pnl[row]?.[column] ?? null]),
  }));
  const known = curves.flatMap(({ points }) => points).filter(([, change]) => change !== null);
  const chart = new Chart(svg, [0, ...spots], [0, ...known.map(([, change]) => change)]);
  svg.replaceChildren(
    ...chart.levels(),
    ...chart.labels(true),
    chart.upright(0, "spot"),
    ...curves.flatMap(({ kind, points }) => unbroken(points).flatMap((run) => [
      chart.line(run, kind),
      ...run.map((point) => chart.dot(point, kind, 2)),
    ])),
  );
  caption.replaceChildren(element("span"), ...curves.map(({ label, kind }) => element("span", `— ${label}`, { class: kind })));
}

// No line is drawn across a scenario that has no value.
function unbroken(points) {
  const runs = [[]];
  for (const point of points) {
    if (point[1] === null) runs.push([]);
    else runs.at(-1).push(point);
  }
  return runs.filter((run) => run.length);
}

export function drawGrid(table, { spot_move: spots, volatility_move: volatilities, pnl, worst }) {
  const { tHead: head, tBodies: [body] } = table;
  const rows = volatilities.map((move, row) => [move, pnl[row] ?? []]).reverse(); // higher is up
  fill(head, spots, () => [row("Spot", spots.map((move) => element("th", spotMove(move), { scope: "col" })))]);
  fill(body, [spots, volatilities], () => rows.map(([move]) => row(volatilityMove(move), spots.map(() => element("td")))));

  const changes = pnl.flat();
  const [format, largest] = [moneyFormat(changes), Math.max(...changes.map(Math.abs))];
  rows.forEach(([, values], index) => spots.forEach((_, column) => {
    const [cell, change] = [body.rows[index].cells[column + 1], values[column] ?? null];
    // Red against blue, which most of the colour-blind tell apart; one scale for both.
    const strength = change ? 0.08 + 0.72 * Math.abs(change / largest) ** 0.7 : 0;
    setText(cell, format(change));
    cell.style.background = `rgb(${change < 0 ? "214 58 48" : "38 128 214"} / ${strength})`;
    cell.classList.toggle("worst", change < 0 && change === worst);
  }));
}

function row(title, cells) {
  const line = element("tr");
  line.append(element("th", title, { scope: "row" }), ...cells);
  return line;
}
