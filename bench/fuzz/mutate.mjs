// Arbitraries that spoil good samples.
import fc from 'fast-check'

const ODD_TEXT = [
  ...'"\'\\/$%{}[]()<>:;,.*?#&=+-_|^@!~ \t\r\n\0',
  ...['${', '$$', '${env.A}', '${env.A:-', '%2e', '%2F', '%ff', '..', '//', '\r\n', '://'],
  ...['0', '-1', '65536', '1e999', '9'.repeat(400), 'é', '😀', '\ud800', '\ufeff', '\u2028'],
  ...['__proto__', 'constructor', 'toString', 'null', 'true'],
]

const ODD_VALUES = [
  ...[null, true, false, 0, -1, 1.5, 404, 65_536, 1e300, '', ' ', [], {}, [[]], [null], [{}]],
  ...[{ constructor: 1 }, { a: null }, '*', '/', '${env.A}', '${request.body}', '0s', '999w'],
  ...['1.2.3.4.5', 'xn--', '[::1]', 'http://', 'http://a:99999', 'http://[', '(', '\\Q', '\n'],
]

/** Short unless it is asked for, so that the unit tests are quick. */
const LONGEST = Number(process.env.FUZZ_LENGTH ?? 300)

const place = fc.nat(2 ** 20)

export const oneOf = (items) => fc.constantFrom(...items)

/** Each takes the text, two places in it, and a word. */
const EDITS = [
  (text, from, _, word) => text.slice(0, from) + word + text.slice(from),
  (text, from, to, word) => text.slice(0, from) + word + text.slice(to),
  (text, from, to) => text.slice(0, from) + text.slice(to),
  (text, from, to) => text.slice(0, to) + text.slice(from),
]

/** Long enough for quadratic time to show, and deep enough to overflow the stack. */
function stretch(text, from, to, word, longest) {
  const piece = (to - from) % 2 === 0 ? word : text.slice(from, to)
  return (
    text.slice(0, from) +
    piece.repeat(Math.min(longest, LONGEST) / (piece.length || 1)) +
    text.slice(from)
  )
}

/** A function that makes a few edits to any text. One in 25 makes it `longest` characters long. */
function textEdits(words, longest) {
  const edit = (kinds) => fc.tuple(oneOf(kinds), place, fc.nat(12), oneOf(words))
  const few = fc.array(edit(EDITS), { minLength: 1, maxLength: 3 })
  const long = fc.tuple(edit([stretch]), edit(EDITS))
  return fc
    .oneof({ arbitrary: few, weight: 22 }, { arbitrary: fc.constant([]), weight: 2 }, long)
    .map(
      (edits) => (sample) =>
        edits.reduce((text, [change, at, length, word]) => {
          const from = at % (text.length + 1)
          return change(text, from, from + length, word, longest)
        }, sample),
    )
}

const wordsIn = (samples) => [...new Set(samples.join(' ').match(/\w+|\W{2}/g))]

export const mutated = (samples, longest = LONGEST) =>
  fc
    .tuple(oneOf(samples), textEdits([...ODD_TEXT, ...wordsIn(samples)], longest))
    .map(([sample, edit]) => edit(sample))

export const mutatedBytes = (samples) =>
  mutated(samples.map((bytes) => Buffer.from(bytes).toString('latin1')))

const slotsIn = (value) =>
  typeof value === 'object' && value !== null
    ? Object.keys(value).flatMap((key) => [[value, key], ...slotsIn(value[key])])
    : []

/** Parsed documents with values spoiled, replaced, removed, or grafted in from other samples. */
export function restructured(samples, longest = LONGEST) {
  const grafts = samples.flatMap(slotsIn).map(([parent, key]) => [key, parent[key]])
  const words = [...ODD_TEXT, ...wordsIn(grafts.map(([, value]) => `${value}`))]
  const edit = fc.oneof(
    {
      weight: 3,
      arbitrary: textEdits(words, longest).map((change) => (parent, key) => {
        if (typeof parent[key] !== 'object') parent[key] = change(`${parent[key]}`)
      }),
    },
    oneOf(ODD_VALUES).map((value) => (parent, key) => (parent[key] = structuredClone(value))),
    oneOf(grafts).map(([name, value]) => (parent, key) => {
      parent[Array.isArray(parent) ? key : name] = structuredClone(value)
    }),
    fc.constant((parent, key) => delete parent[key]),
  )
  const edits = fc.array(fc.tuple(place, edit), { minLength: 1, maxLength: 2 })
  return fc.tuple(oneOf(samples), edits).map(([sample, changes]) => {
    const copy = structuredClone(sample)
    for (const [at, change] of changes) {
      const slots = slotsIn(copy)
      if (slots.length > 0) change(...slots[at % slots.length])
    }
    return copy
  })
}
