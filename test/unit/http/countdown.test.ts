import fc from 'fast-check'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { ownTimers, sharedTimer } from '../../../src/http/countdown.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

const step = fc.record({ kind: fc.constantFrom('start', 'nest', 'stop', 'pass'), n: fc.nat(120) })

/** Which waits expired, and how long after the start. */
function play(countdown, steps) {
  const [stops, expired, began] = [[], [], performance.now()]
  const start = (then = () => {}) => {
    const index = stops.length
    const expire = () => {
      expired.push([index, performance.now() - began])
      then()
    }
    stops.push(countdown(expire))
  }
  for (const { kind, n } of steps) {
    if (kind === 'pass') vi.advanceTimersByTime(n)
    else if (kind === 'stop') stops[n % stops.length]?.()
    else start(kind === 'nest' ? () => start() : undefined)
  }
  for (const stop of stops) stop()
  expect(vi.getTimerCount()).toBe(0)
  return expired
}

test('a shared timer ends the same waits at the same times as one timer each', () => {
  const agrees = (steps) => {
    expect(play(sharedTimer(100), steps)).toEqual(play(ownTimers(100), steps))
  }
  fc.assert(fc.property(fc.array(step, { maxLength: 60, size: 'max' }), agrees), { seed: 1 })
})
