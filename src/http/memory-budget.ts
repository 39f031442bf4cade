/** The memory that all the bodies kept for one purpose may take together. */
export class MemoryBudget {
  free: number

  constructor(readonly bytes: number) {
    this.free = bytes
  }
}

/** What one body has taken from a budget. */
export class Reservation {
  held = 0
  #isReleased = false

  /** A body as large as `largest` always fits, if it is the only one. */
  constructor(
    readonly budget: MemoryBudget,
    readonly largest: number,
  ) {}

  /** False if there is no room, and always after `release`. */
  grow(bytes: number): boolean {
    const { budget } = this
    const overdraft = Math.max(0, this.largest - budget.bytes)
    if (this.#isReleased || bytes > budget.free + overdraft) return false
    budget.free -= bytes
    this.held += bytes
    return true
  }

  release(): void {
    if (!this.#isReleased) this.budget.free += this.held
    this.#isReleased = true
  }
}
