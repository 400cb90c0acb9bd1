// S-parameters in the forms that are plotted. A parameter is { re, im }, and a point with no value is null.

export const PARAMETERS = ["S11", "S21", "S12", "S22"];
export const HZ_PER_GHZ = 1e9;
const PS_PER_SECOND = 1e12;
const DEGREES_PER_RADIAN = 180 / Math.PI;
const DB_PER_NEPER = 8.686;
const COVERAGE_FACTOR = 2; // the k of the uncertainty bands
const FREQUENCY_ROUNDING = 1e-9; // relative; a marker typed at the end of a sweep is still inside it

export const toGHz = (hz) => hz / HZ_PER_GHZ;
export const isReflection = (name) => name[1] === name[2];
export const within = (bands, hz) => bands.some(([low, high]) => low <= hz && hz <= high);

const mapPoints = (s, form) => s.re.map((re, k) => (re === null || s.im[k] === null ? null : form(re, s.im[k], k)));
const wrapDegrees = (angle) => angle - 360 * Math.round(angle / 360);

export const magnitude = (s) => mapPoints(s, (re, im) => Math.hypot(re, im));
export const decibels = (s) => mapPoints(s, (re, im) => (re || im ? 20 * Math.log10(Math.hypot(re, im)) : null));
export const degrees = (s) => mapPoints(s, (re, im) => DEGREES_PER_RADIAN * Math.atan2(im, re));

// In picoseconds, from the steps to both neighbours; each step is wrapped on its own.
export function groupDelay(s, f) {
  const phase = degrees(s);
  return phase.map((here, k) => {
    const before = Math.max(k - 1, 0);
    const after = Math.min(k + 1, f.length - 1);
    if (before === after || [phase[before], here, phase[after]].includes(null)) return null;
    const change = wrapDegrees(here - phase[before]) + wrapDegrees(phase[after] - here);
    return (-PS_PER_SECOND * change) / 360 / (f[after] - f[before]);
  });
}

// Normalised to the reference impedance.
export function impedance(s) {
  const denominator = (re, im) => (1 - re) ** 2 + im ** 2;
  return {
    real: mapPoints(s, (re, im) => (1 - re ** 2 - im ** 2) / denominator(re, im)),
    imag: mapPoints(s, (re, im) => (2 * im) / denominator(re, im)),
  };
}

// The half-width of the uncertainty band in dB, or null if the sweep has none.
export function decibelBand(s) {
  if (!s.along) return null;
  return mapPoints(s, (re, im, k) => (COVERAGE_FACTOR * DB_PER_NEPER * s.along[k]) / Math.hypot(re, im));
}

// The same in degrees. At 180 the phase is unknown.
export function degreeBand(s) {
  if (!s.across) return null;
  const halfWidth = (re, im, k) => (COVERAGE_FACTOR * DEGREES_PER_RADIAN * s.across[k]) / Math.hypot(re, im);
  return mapPoints(s, (re, im, k) => Math.min(180, halfWidth(re, im, k)));
}

// The index of the frequency in `f` that is nearest to `hz`, or null outside the sweep.
export function nearest(f, hz) {
  const outside = hz < f[0] * (1 - FREQUENCY_ROUNDING) || hz > f.at(-1) * (1 + FREQUENCY_ROUNDING);
  if (outside) return null;
  return f.reduce((best, frequency, k) => (Math.abs(frequency - hz) < Math.abs(f[best] - hz) ? k : best), 0);
}
