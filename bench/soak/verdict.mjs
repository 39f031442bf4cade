// What a soak prints, and whether it passed.
import { median } from '../measure.mjs'
import { ROUTE_NAMES } from './requests.mjs'

/** How far the last quarter of a run may stand above the quarter before it. */
const GROWTH = { mb: (was) => 0.05 * was, sockets: (was) => 10 + 0.25 * was, files: () => 10 }

/** Health checks go on without a client, and keep a few connections. */
const IDLE_SOCKETS = 6

/** An upstream that fails one request can cost another: a breaker opens, or a shared fetch breaks. */
const MAX_MISSED_SHARE = 0.02

const middleOf = (samples) =>
  Object.fromEntries(Object.keys(GROWTH).map((key) => [key, median(samples.map((s) => s[key]))]))

export const describe = ({ mb, sockets, files }) =>
  `${Math.round(mb)} MB, ${sockets} sockets, ${files} other descriptors`

/** Samples are a second apart. */
export function describeMiddle(samples) {
  const percent = (samples.at(-1).cpuMs - samples[0].cpuMs) / samples.length / 10
  return `${describe(middleOf(samples))}, ${Math.round(percent)}% of a core`
}

export const isBackToRest = (before, after) => after.sockets <= before.sockets + IDLE_SOCKETS

export function growthFaults(samples) {
  const quarter = Math.floor(samples.length / 4)
  // Memory saws up and down with the collector. What leaks raises the troughs.
  const levelOf = (some) => ({ ...middleOf(some), mb: Math.min(...some.map(({ mb }) => mb)) })
  const earlier = levelOf(samples.slice(-2 * quarter, -quarter))
  const last = levelOf(samples.slice(-quarter))
  return Object.entries(GROWTH)
    .filter(([key, allowed]) => last[key] > earlier[key] + allowed(earlier[key]))
    .map(
      ([key]) => `not level: ${key} went from ${earlier[key].toFixed()} to ${last[key].toFixed()}`,
    )
}

export function countsOf(texts) {
  const counts = new Map()
  for (const text of texts) counts.set(text, (counts.get(text) ?? 0) + 1)
  return Array.from(counts, ([text, count]) => (count > 1 ? `${text} (${count} times)` : text))
}

export const missesOf = (outcomes) =>
  outcomes.filter(({ miss }) => miss).map(({ name, miss }) => `${name}: ${miss}`)

/** A gateway that refused everything would leak nothing. */
export function serviceFaults(outcomes) {
  const served = new Set(outcomes.filter(({ miss }) => !miss).map(({ name }) => name))
  const unserved = [...ROUTE_NAMES, 'events', 'websocket'].filter((name) => !served.has(name))
  const faults = unserved.map((name) => `${name} was never served`)
  const isTooMany = missesOf(outcomes).length > MAX_MISSED_SHARE * outcomes.length
  return isTooMany ? [...faults, 'too many sound requests failed'] : faults
}
