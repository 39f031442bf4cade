import { expect, onTestFinished, test, vi } from 'vitest'
import { Abort } from '../../../src/http/abort.ts'
import { Limiter } from '../../../src/upstream/resilience/concurrency.ts'

test('a leased slot lasts while its request lives, and comes back once when that has died', () => {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const limiter = new Limiter({ limit: 1, queue: 0, timeout: 1 }, () => Date.now())
  const acquire = () => limiter.acquire(new Abort())
  acquire()
  const giveBack = limiter.keep()
  vi.advanceTimersByTime(600_000)
  expect(acquire).toThrow('Too many requests')

  const diedAt = Date.now()
  vi.clearAllTimers()
  vi.setSystemTime(diedAt + 15_000)
  expect(acquire()).toBeNull()
  giveBack()
  expect(limiter.active).toBe(1)
})

test('a slot that is handed to a waiter that never wakes is taken back', async () => {
  let now = 0
  const limiter = new Limiter({ limit: 1, queue: 1, timeout: 60_000 }, () => now)
  limiter.acquire(new Abort())
  const release = limiter.keep()
  const turn = limiter.acquire(new Abort())
  release()
  now = 20_000
  // Nothing has been awaited, so the waiter is still asleep.
  expect(limiter.acquire(new Abort())).toBeNull()
  await turn
  expect(limiter.active).toBe(2)
})
