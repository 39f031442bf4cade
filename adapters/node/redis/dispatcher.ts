import { setTimeout as delay } from 'node:timers/promises'
import { type Courier, partsOf } from '../../../src/abilities/outbox.ts'
import { LaneQueue } from './lane-queue.ts'
import type { Ledger } from './ledger.ts'

const POLL_MS = 1000
/** A lane's connections are closed once it has been empty for this long. */
const IDLE_MS = 60_000
const CLOSE_MS = 3000

/** Works every lane that holds anything, whoever filled it, and keeps the queues up with the ledger. */
export class Dispatcher {
  readonly #queues = new Map<string, LaneQueue>()
  readonly #poll = setInterval(() => this.wake(), POLL_MS)
  #isSyncing = false
  #isBehind = false
  #isClosed = false

  constructor(
    readonly ledger: Ledger,
    readonly courier: Courier,
    readonly onFailure: (thrown: unknown) => void,
  ) {
    this.wake()
  }

  /** Says that the ledger may have changed. What a crash interrupts, any gateway's poll finishes. */
  wake(): void {
    this.#isBehind = true
    if (!this.#isSyncing) void this.#sync()
  }

  async close(): Promise<void> {
    this.#isClosed = true
    clearInterval(this.#poll)
    const queues = [...this.#queues.values()]
    const drained = Promise.allSettled(queues.map((queue) => queue.drain()))
    await Promise.race([drained, delay(CLOSE_MS, null, { ref: false })])
    for (const queue of queues) queue.close()
  }

  async #sync(): Promise<void> {
    this.#isSyncing = true
    try {
      while (this.#isBehind && !this.#isClosed) {
        this.#isBehind = false
        await this.#syncOnce()
      }
    } catch (thrown) {
      this.#fail(thrown)
    } finally {
      this.#isSyncing = false
    }
  }

  async #syncOnce(): Promise<void> {
    const [held, changes] = await Promise.all([this.ledger.lanes(), this.ledger.changes()])
    if (this.#isClosed) return
    const lanes = new Set([...held, ...changes.map(({ job }) => partsOf(job).lane)])
    const applied = [...lanes].map((lane) =>
      this.#queueOf(lane).apply(changes.filter(({ job }) => partsOf(job).lane === lane)),
    )
    await Promise.all(applied)
    this.#closeIdle()
    if (changes.length === 0) return
    await this.ledger.confirm(changes)
    this.#isBehind = true
  }

  #queueOf(lane: string): LaneQueue {
    const { server } = this.ledger.link
    const work = (job: string): Promise<void> => this.#attempt(job)
    const queue =
      this.#queues.get(lane) ?? new LaneQueue(server, lane, work, (thrown) => this.#fail(thrown))
    this.#queues.set(lane, queue)
    queue.neededAt = Date.now()
    return queue
  }

  #closeIdle(): void {
    for (const [lane, queue] of this.#queues) {
      if (Date.now() - queue.neededAt < IDLE_MS) continue
      this.#queues.delete(lane)
      queue.close()
    }
  }

  async #attempt(name: string): Promise<void> {
    const job = await this.ledger.begin(name)
    if (!job) return
    const setback = await this.courier(job)
    await this.ledger.settle(name, setback)
    if (setback) this.wake()
  }

  #fail(thrown: unknown): void {
    if (!this.#isClosed) this.onFailure(thrown)
  }
}
