// S-parameters in the forms that are plotted. A parameter is { re, im, delay }, and a point with no value is null.

export const PARAMETERS = ["S11", "S21", "S12", "S22"];
export const HZ_PER_GHZ = 1e9;
const DEGREES_PER_RADIAN = 180 / Math.PI;
const DB_PER_NEPER = 8.686;
const COVERAGE_FACTOR = 2; // the k of the uncertainty bands
const FREQUENCY_ROUNDING = 1e-9; // relative; a marker typed at the end of a sweep is still inside it

export const toGHz = (hz) => hz / HZ_PER_GHZ;
export const isReflection = (name) => name[1] === name[2];
export const within = (bands, hz) => bands.some(([low, high]) => low <= hz && hz <= high);

const mapPoints = (s, form) => s.re.map((re, k) => (re === null || s.im[k] === null ? null : form(re, s.im[k], k)));
export const wrapDegrees = (angle) => angle - 360 * Math.round(angle / 360);

export const magnitude = (s) => mapPoints(s, (re, im) => Math.hypot(re, im));
export const decibels = (s) => mapPoints(s, (re, im) => (re || im ? 20 * Math.log10(Math.hypot(re, im)) : null));
export const degrees = (s) => mapPoints(s, (re, im) => DEGREES_PER_RADIAN * Math.atan2(im, re));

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

export const onlyUsable = ({ f, unusable }, values) => values.map((value, k) => (within(unusable, f[k]) ? null : value));

// The lowest and the highest frequency of the `sweeps`.
export const extent = (sweeps) => [Math.min(...sweeps.map(({ f }) => f[0])), Math.max(...sweeps.map(({ f }) => f.at(-1)))];

export function sameFrequencies(a, b) {
  return a.f.length === b.f.length && a.f.every((hz, k) => Math.abs(hz - b.f[k]) <= FREQUENCY_ROUNDING * hz);
}

// Each parameter of `sweep` over that of `memory`, which has the same frequencies.
export function divided(sweep, memory) {
  function ratio(a, b) {
    const each = (form) => a.re.map((_, k) => {
      const power = b.re[k] ** 2 + b.im[k] ** 2;
      return a.re[k] === null || !power ? null : form(k) / power;
    });
    return {
      re: each((k) => a.re[k] * b.re[k] + a.im[k] * b.im[k]),
      im: each((k) => a.im[k] * b.re[k] - a.re[k] * b.im[k]),
      delay: a.delay.map((ps, k) => (ps === null || b.delay[k] === null ? null : ps - b.delay[k])),
    };
  }
  return {
    f: sweep.f,
    s: Object.fromEntries(PARAMETERS.map((name) => [name, ratio(sweep.s[name], memory.s[name])])),
    unusable: [...sweep.unusable, ...memory.unusable],
    label: `${sweep.label} ÷ ${memory.label}`,
  };
}

// The index of the largest of `values` (`sign` 1) or the least (-1), or null if they are all null.
export function extreme(values, sign) {
  const isBetter = (value, best) => value !== null && (best === null || sign * value > sign * values[best]);
  return values.reduce((best, value, k) => (isBetter(value, best) ? k : best), null);
}

// The frequencies on either side of the peak where `decibels` first fall by `drop`. One that is not reached is null.
export function bandEdges(f, decibels, drop) {
  const peak = extreme(decibels, 1);
  if (peak === null) return [null, null];
  const level = decibels[peak] - drop;
  return [-1, 1].map((step) => {
    let inside = peak;
    while (decibels[inside + step] != null && decibels[inside + step] > level) inside += step;
    const outside = inside + step;
    if (decibels[outside] == null) return null;
    const share = (decibels[inside] - level) / (decibels[inside] - decibels[outside]);
    return f[inside] + share * (f[outside] - f[inside]);
  });
}
