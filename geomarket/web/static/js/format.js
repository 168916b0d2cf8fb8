// Amounts, sizes, places and times as people read them. Amounts are exact: they stay text or BigInt.

const DECIMALS = 18;

export function toWei(ether) {
  const [whole, fraction = ""] = ether.split(".");
  return BigInt(whole + fraction.padEnd(DECIMALS, "0"));
}

export function toEther(wei) {
  const digits = wei.toString().padStart(DECIMALS + 1, "0");
  return `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`.replace(/\.?0+$/, "");
}

const stepOf = (wei, digits) => 10n ** BigInt(Math.max(0, wei.toString().length - digits));

export function roundedUp(wei, digits) {
  const step = stepOf(wei, digits);
  return ((wei + step - 1n) / step) * step;
}

export function roundedDown(ether, digits) {
  const wei = toWei(ether);
  return toEther(wei - (wei % stepOf(wei, digits)));
}

let coin = "ether";

export const coinName = () => coin;
export function setCoin(name) {
  coin = name;
}

export const eth = (amount) => `${amount}\u00a0${coin === "ether" ? "ETH" : coin}`;
export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const shortAddress = (address) => `${address.slice(0, 6)}…${address.slice(-4)}`;
/** An issuer's name as it is, or an address in short. No name is as long as an address. */
export const shortName = (name) => (name.length === 42 ? shortAddress(name) : name);

/** Such as "the curator alpine". A name that says its kind does not say it twice. */
export function titled(kind, name) {
  if (name === kind) return `the ${kind}`;
  return name.startsWith(kind) ? name : `the ${kind} ${name}`;
}
/** An issuer in a list to choose from. */
export const withKind = ({ name, kind }) => (name.startsWith(kind) ? name : `${name} (${kind})`);

export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
}

const threeDigits = (number) => Number(number.toPrecision(3)).toLocaleString("en");

export function bytes(size) {
  const power = [1, 2, 3].filter((n) => size >= 999.5 * 1000 ** (n - 1)).length;
  return `${threeDigits(size / 1000 ** power)}\u00a0${["B", "kB", "MB", "GB"][power]}`;
}

export const distance = (metres) =>
  metres < 1000 ? `${Math.round(metres)}\u00a0m` : `${threeDigits(metres / 1000)}\u00a0km`;

export const extent = (sides) => sides.map(distance).join(" × ");

export function degrees(value, [positive, negative], decimals) {
  const digits = Math.abs(value).toFixed(decimals);
  const side = [0, 180].includes(Number(digits)) ? "" : `\u00a0${value > 0 ? positive : negative}`;
  return `${digits}°${side}`;
}

export const position = (lat, lon, decimals = 5) =>
  `${degrees(lat, "NS", decimals)}, ${degrees(lon, "EW", decimals)}`;

export function boxText([west, south, east, north]) {
  const span = (from, to, sides) => `${degrees(from, sides, 4)} to ${degrees(to, sides, 4)}`;
  return `${span(south, north, "NS")}, ${span(west, east, "EW")}`;
}

const DAY_AND_TIME = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };

/** A time on the chain, as the roles write it in their words, so that no note mixes two zones. */
export const moment = (seconds) =>
  `${new Date(seconds * 1000).toJSON()?.slice(0, 16).replace("T", " ") ?? "an unknown time"} UTC`;

/** The time of an object. */
export function takenAt(iso) {
  const style = { ...DAY_AND_TIME, year: "numeric", timeZone: "UTC", timeZoneName: "short" };
  return new Date(iso).toLocaleString("en-GB", style).replaceAll(" ", "\u00a0");
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const yearOf = (iso) => iso.slice(0, 4);
const monthOf = (iso) => `${MONTHS[iso.slice(5, 7) - 1]}\u00a0${yearOf(iso)}`;
const dayOf = (iso) => `${Number(iso.slice(8, 10))}\u00a0${monthOf(iso)}`;
/** How the start of each calendar unit ends in ISO 8601, and how such a unit is named. */
const UNITS = [
  ["-01-01T00:00:00.000Z", yearOf],
  ["-01T00:00:00.000Z", monthOf],
  ["T00:00:00.000Z", dayOf],
];

/** From its first and its last instant, in as few words as it can be: "Mar 2025". */
export function period([start, end]) {
  const iso = (time, later = 0) => new Date(Date.parse(time) + later).toISOString();
  const [first, last, next] = [iso(start), iso(end), iso(end, 1)];
  for (const [ending, name] of UNITS) {
    if (first.endsWith(ending) && next.endsWith(ending))
      return [...new Set([name(first), name(last)])].join(" to ");
  }
  const lastDay = dayOf(last) === dayOf(first) ? "" : `${dayOf(last)}, `;
  return `${dayOf(first)}, ${first.slice(11, 16)} to ${lastDay}${last.slice(11, 16)}\u00a0UTC`;
}

export function duration(seconds) {
  if (seconds < 120) return count(seconds, "second");
  return seconds < 7200
    ? count(Math.round(seconds / 60), "minute")
    : count(Math.round(seconds / 3600), "hour");
}
