// A short run of the fuzzer, so that its targets keep working. docs/fuzzing.md has the long one.
import { expect, test } from 'vitest'
import { fuzz, targets } from '../../bench/fuzz/index.mjs'

test.each(Object.keys(targets))('%s gives an answer or a clear error', (name) => {
  const { accepted, faults } = fuzz(targets[name], { runs: 100, seed: 1 })
  expect(faults).toEqual([])
  expect(accepted).toBeGreaterThan(0)
})
