// Names and numbers, as a trader writes them.

export const LABELS = {
  price: "Price",
  bid: "Bid",
  ask: "Ask",
  market_price: "Market",
  volatility: "Vol",
  implied_volatility: "Mkt vol",
  delta: "Delta",
  smile_delta: "Smile Δ",
  gamma: "Gamma",
  vega: "Vega",
  theta: "Theta",
  rho: "Rho",
  vanna: "Vanna",
  volga: "Volga",
  charm: "Charm",
  dividend_rho: "Div rho",
};
export const SIDES = ["call", "put"];

const DOUBTS = {
  spot_jump: "the spot has jumped, and no later tick has confirmed it",
  stale_spot: "options are being quoted long after the last spot",
  stale_fit: "no recent quote has borne out the fit",
};

export const words = (name) => name.replaceAll("_", " ");
export const doubt = (name) => `Warning, ${words(name)}${Object.hasOwn(DOUBTS, name) ? `: ${DOUBTS[name]}` : ""}.`;
export const isOutside = (option) => ["above", "below"].includes(option?.standing);

const formats = [];

export function fixed(value, digits) {
  formats[digits] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
  });
  return formats[digits].format(value).replace("-", "−");
}

export const percent = (value, digits = 2) => `${fixed(value * 100, digits)}%`;

// The decimals that show a number of this size to so many figures.
export function decimals(size, figures, least = 2) {
  const whole = size ? Math.floor(Math.log10(Math.abs(size))) + 1 : figures;
  return Math.min(Math.max(figures - whole, least), 10);
}

// The fewest decimals that show all of these exactly.
export function exactDecimals(values) {
  let digits = 0;
  const isCut = (value) => Math.abs(value - value.toFixed(digits)) > 1e-11 * Math.abs(value);
  while (digits < 10 && values.some(isCut)) digits++;
  return digits;
}

// By the middle strike where there is one: the spot could cross a power of ten at every tick.
export function priceDecimals({ strikes, spot }) {
  return decimals(strikes[strikes.length >> 1]?.strike ?? spot, 5);
}

export const formatLevel = (chain, level) => fixed(level, priceDecimals(chain));

// Whole units, but for a book so small that they would say nothing.
export const moneyFormat = (amounts) => {
  const digits = amounts.some((amount) => Math.abs(amount) >= 100) ? 0 : 2;
  return (amount) => (amount === null ? "unknown" : fixed(amount, digits));
};

// Under Bachelier a volatility is in price units.
export const isPercentage = (chain, name) => name.endsWith("volatility") && chain.model !== "bachelier";

// One format for a whole column, so that its points line up.
export function columnFormat(chain, name) {
  if (isPercentage(chain, name)) return (value) => percent(value, 1);
  let digits = priceDecimals(chain);
  if (name.endsWith("delta")) {
    digits = 3;
  } else if (!["price", "market_price", "bid", "ask"].includes(name)) {
    const sizes = chain.strikes.flatMap((row) => SIDES.map((side) => Math.abs(row[side]?.[name] ?? 0)));
    digits = decimals(Math.max(...sizes), 3);
  }
  return (value) => fixed(value, digits);
}

export function duration(seconds) {
  if (seconds < 10) return `${fixed(seconds, 1)} s`;
  if (seconds < 120) return `${fixed(seconds, 0)} s`;
  if (seconds < 7200) return `${fixed(seconds / 60, 0)} min`;
  if (seconds < 172800) return `${fixed(seconds / 3600, 0)} h`;
  return `${fixed(seconds / 86400, 0)} days`;
}

export function timeLeft(years) {
  const hours = years * 365 * 24;
  return hours < 24 ? `${Math.ceil(hours)}h` : `${Math.floor(hours / 24)}d`;
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const day = (time) => `${+time.slice(8, 10)} ${MONTHS[time.slice(5, 7) - 1]} ${time.slice(2, 4)}`;
export const minute = (time) => `${day(time)} ${time.slice(11, 16)}`;
export const second = (time) => `${day(time)} ${time.slice(11, 19)}`;

export function nearest(rows, level, place = (row) => row.strike) {
  const distance = (row) => Math.abs(place(row) - level);
  return rows.reduce((best, row) => (distance(row) < distance(best) ? row : best), rows[0]);
}
