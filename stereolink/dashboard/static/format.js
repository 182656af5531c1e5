// Figures as text. What is not known is a dash, never 0.

export const UNKNOWN = "–";

export const rounded = (value, digits) => Number(value.toFixed(digits));

const ifKnown = (write) => (value) => (value == null ? UNKNOWN : write(value));

export const decibels = ifKnown((value) => `${value.toFixed(1)} dB`);
export const milliseconds = ifKnown((value) => `${rounded(value, value < 10 ? 1 : 0)} ms`);
export const percent = ifKnown((share) => `${rounded(100 * share, 1)}%`);
export const count = ifKnown((value) => value.toLocaleString("en"));

export const rate = ifKnown((bps) => {
  const [size, unit] = bps >= 999500 ? [1e6, "Mbit/s"] : [1e3, "kbit/s"];
  return `${Number((bps / size).toPrecision(3))} ${unit}`;
});

export function clock(timeS) {
  const seconds = Math.floor(timeS);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}
