import type { Database, Home } from '../../src/abilities/sql-outbox/database.ts'

const databaseIn = (storage: DurableObjectStorage): Database => ({
  run: (sql, ...values) => storage.sql.exec(sql, ...values).toArray(),
  write: async (work) => storage.transactionSync(work),
  // The runtime holds back each answer until the writes before it are safe.
  sync: async () => {},
  close: async () => {},
})

/** A Durable Object's storage, and its one alarm. */
export class ObjectHome implements Home {
  #alarmAt = Number.POSITIVE_INFINITY
  #wake: (() => void) | null = null

  constructor(readonly storage: DurableObjectStorage) {}

  now(): number {
    return Date.now()
  }

  exists(): boolean {
    return true
  }

  async open(): Promise<Database> {
    return databaseIn(this.storage)
  }

  wakeBy(time: number, wake: () => void): void {
    this.#wake = wake
    if (time >= this.#alarmAt) return
    this.#alarmAt = time
    void this.storage.setAlarm(time)
  }

  /** An object that the alarm has just brought back has no `wake` yet, and starts by itself. */
  ring(): void {
    this.#alarmAt = Number.POSITIVE_INFINITY
    this.#wake?.()
  }
}
