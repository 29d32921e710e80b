// Numbers and times in words. A time is read from its text, so it is the site's and not the browser's.

export const UNKNOWN = "–";

export function fixed(value, digits) {
  if (value == null) return UNKNOWN;
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export function power(watts) {
  if (watts == null) return UNKNOWN;
  const size = Math.abs(watts);
  return size < 1000 ? `${fixed(watts, 0)} W` : `${fixed(watts / 1000, size < 1e5 ? 1 : 0)} kW`;
}

export const percent = (value) => (value == null ? UNKNOWN : `${fixed(value, 0)} %`);
export const price = (value) => fixed(value, Math.abs(value) < 10 ? 3 : 1);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const clock = (time) => time.slice(11, 16);

export const weekday = (time) =>
  new Date(time.slice(0, 10)).toLocaleDateString("en", { weekday: "short", timeZone: "UTC" });

export function duration(seconds) {
  if (seconds < 60) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}
