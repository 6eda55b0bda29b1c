// Positions as people write them, and the slips that they make. Pure. A position is [latitude, longitude].

export const MAX_POSITION_CHARACTERS = 2000;
const EARTH_RADIUS_M = 6371009;
const NUMBER = String.raw`\d+(?:\.\d+)?`;
const ANGLE = new RegExp(`^(?:([NSEW]) )?([+-])?(${NUMBER})°?(?: (${NUMBER})'?(?: (${NUMBER})"?)?)?(?: ([NSEW]))?$`);
const DEGREES = `(-?${NUMBER})`;
// A link may hold both a pin and the middle of the view, so pins come first.
const IN_LINKS = [
  `.*!3d${DEGREES}!4d${DEGREES}`,
  `[?&]mlat=${DEGREES}&mlon=${DEGREES}`,
  `[?&](?:q|query|coordinate|destination|daddr)=(?:loc:)?${DEGREES}, ?${DEGREES}`,
  `/(?:place|search)/${DEGREES}, ?${DEGREES}`,
  `^geo:${DEGREES},${DEGREES}`,
  `[?&](?:ll|center|cp)=${DEGREES}[,~]${DEGREES}`,
  `/@${DEGREES},${DEGREES}`,
  `#map=${NUMBER}/${DEGREES}/${DEGREES}`,
].map((pattern) => new RegExp(pattern, "i"));

export class Unreadable extends Error {}

function refuse(why = `Write it like 47.6062, -122.3321 or 47°36'22"N 122°19'55"W, or paste a map's link.`) {
  throw new Unreadable(why);
}

function fromLink(link) {
  const plain = link.replace(/%([2-7][\da-f])/gi, (_, code) => String.fromCharCode(parseInt(code, 16))).replaceAll("+", " ");
  const found = IN_LINKS.map((pattern) => pattern.exec(plain)).find(Boolean);
  return found ? found.slice(1).map(Number) : refuse("This link holds no position. If it is a short one, open it and copy the full address.");
}

function tokensOf(text) {
  const plain = text.toUpperCase().replace(/[−–]/g, "-").replace(/[º˚]/g, "°").replace(/[′’‘´]/g, "'").replace(/[″”“]|''/g, '"');
  const dotted = plain.includes(".") ? plain : plain.replace(/(\d+),(\d+)/g, "$1.$2");
  return (dotted.match(/(?:[+-]\s*)?\d+(?:\.\d+)?\s*[°'"]?|[^\s()[\]]/g) ?? []).map((token) => token.replace(/\s/g, ""));
}

function halves(tokens) {
  const after = (pattern) => tokens.findIndex((token, place) => place > 0 && pattern.test(token));
  const separator = after(/^[,;/]$/);
  if (separator > 0) return [tokens.slice(0, separator), tokens.slice(separator + 1)];
  const letter = after(/^[NSEW]$/) + (/^[NSEW]$/.test(tokens[0]) ? 0 : 1);
  const cut = [letter, after(/^[+-]|°$/), tokens.length / 2].find((place) => place > 0 && place < tokens.length && Number.isInteger(place));
  return cut ? [tokens.slice(0, cut), tokens.slice(cut)] : refuse();
}

function angle(tokens) {
  const [, before, sign, degrees, minutes, seconds, behind] = ANGLE.exec(tokens.join(" ")) ?? refuse();
  const side = before ?? behind;
  if ((before && behind) || (minutes && degrees.includes(".")) || (seconds && minutes.includes("."))) refuse();
  if (minutes >= 60 || seconds >= 60) refuse("Minutes and seconds are below 60.");
  if (sign && side && (sign === "-") !== "SW".includes(side)) refuse(`The sign and the ${side} contradict each other.`);
  const size = Number(degrees) + (minutes ?? 0) / 60 + (seconds ?? 0) / 3600;
  return { value: sign === "-" || side === "S" || side === "W" ? -size : size, axis: side && ("NS".includes(side) ? "latitude" : "longitude") };
}

/** Throws Unreadable. What it returns may lie off the earth, as a swapped pair does. */
export function readPosition(text) {
  if (text.length > MAX_POSITION_CHARACTERS) refuse(`A position has up to ${MAX_POSITION_CHARACTERS} characters.`);
  if (/^\s*(https?:|geo:|[a-z.]+\.[a-z]+\/)/i.test(text)) return fromLink(text.trim());
  const [first, second] = halves(tokensOf(text)).map(angle);
  if (first.axis && first.axis === second.axis) refuse(`Both of these are a ${first.axis}.`);
  const pair = first.axis === "longitude" || second.axis === "latitude" ? [second, first] : [first, second];
  return pair.map(({ value }) => Number(value.toFixed(7)));
}

export const isOnEarth = ([latitude, longitude]) => Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180;
export const digits = (position) => position.map((each) => each.toFixed(5)).join(", ");

export function metresBetween(from, to) {
  const [north1, east1, north2, east2] = [...from, ...to].map((degrees) => (degrees * Math.PI) / 180);
  const haversine = Math.sin((north2 - north1) / 2) ** 2 + Math.cos(north1) * Math.cos(north2) * Math.sin((east2 - east1) / 2) ** 2;
  return 2 * EARTH_RADIUS_M * Math.asin(Math.min(1, Math.sqrt(haversine)));
}

export function distance(metres) {
  if (metres < 1000) return `${Math.round(metres)} m`;
  return `${(metres / 1000).toLocaleString("en", { maximumFractionDigits: metres < 10000 ? 1 : 0 })} km`;
}

/** The same digits with other signs or the other way round, if that brings them ten times nearer, and within 100 km. */
export function likelyMeant(typed, known) {
  const away = (position) => metresBetween(known, position);
  const variants = [typed, typed.toReversed()].flatMap(([a, b]) => [[a, b], [a, -b], [-a, b], [-a, -b]]);
  const [best] = variants.filter(isOnEarth).sort((a, b) => away(a) - away(b));
  return best && away(best) < Math.min(100e3, isOnEarth(typed) ? away(typed) / 10 : Infinity) ? best : null;
}

/** Beyond three times the fix's accuracy. 200 m is never far, and 5 km always is. */
export const isFar = (from, to, accuracyM = 0) => !from || metresBetween(from, to) > Math.min(5000, Math.max(200, 3 * accuracyM));
