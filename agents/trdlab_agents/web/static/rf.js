// S-parameters in the forms that are plotted. A point with no value is null.

export const PARAMETERS = ["S11", "S21", "S12", "S22"];
const DEGREES = 180 / Math.PI;

const each = (s, form) => s.re.map((re, k) => (re === null || s.im[k] === null ? null : form(re, s.im[k], k)));

export const size = (s) => each(s, (re, im) => Math.hypot(re, im));
export const decibels = (s) => each(s, (re, im) => (re || im ? 20 * Math.log10(Math.hypot(re, im)) : null));
export const degrees = (s) => each(s, (re, im) => DEGREES * Math.atan2(im, re));

// In picoseconds, from the steps to both neighbours; each step is wrapped on its own.
export function groupDelay(s, f) {
  const phase = degrees(s);
  return phase.map((_, k) => {
    const a = Math.max(k - 1, 0), b = Math.min(k + 1, f.length - 1);
    if (a === b || [phase[a], phase[k], phase[b]].includes(null)) return null;
    const wrapped = (step) => step - 360 * Math.round(step / 360);
    return (-1e12 * (wrapped(phase[k] - phase[a]) + wrapped(phase[b] - phase[k]))) / 360 / (f[b] - f[a]);
  });
}

// Normalised to the reference impedance.
export function impedance(s) {
  const over = (re, im) => (1 - re) ** 2 + im ** 2;
  return { real: each(s, (re, im) => (1 - re ** 2 - im ** 2) / over(re, im)), imag: each(s, (re, im) => (2 * im) / over(re, im)) };
}

// The half-widths of the k = 2 band, in dB and in degrees.
export const decibelBand = (s) => s.along && each(s, (re, im, k) => (2 * 8.686 * s.along[k]) / Math.hypot(re, im));
export const degreeBand = (s) => s.across && each(s, (re, im, k) => Math.min(180, (2 * DEGREES * s.across[k]) / Math.hypot(re, im)));

export function nearest(f, hz) {
  if (hz < f[0] * (1 - 1e-9) || hz > f.at(-1) * (1 + 1e-9)) return null;
  return f.reduce((best, x, k) => (Math.abs(x - hz) < Math.abs(f[best] - hz) ? k : best), 0);
}
