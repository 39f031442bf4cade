// Ways to share, spread out and limit asynchronous work.
import { Abort } from './abort.ts'

/** A call that is made while the last is still under way gets that one's result. */
export function joined<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let underWay: Promise<Result> | null = null
  return () => {
    underWay ??= work().finally(() => {
      underWay = null
    })
    return underWay
  }
}

/** Works on at most `width` items at once, and keeps their order. A failure starts no more. */
export async function inLanes<Item, Result>(
  width: number,
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = []
  const waiting = [...items.entries()].reverse()
  const lane = async (): Promise<void> => {
    for (let next = waiting.pop(); next; next = waiting.pop()) {
      const [index, item] = next
      results[index] = await work(item)
    }
  }
  await Promise.all(items.slice(0, width).map(lane)).finally(() => waiting.splice(0))
  return results
}

/** Rejects after `ms` even if the work cannot be stopped, as a call to a dead mount cannot. */
export function within<Result>(
  ms: number,
  work: (abort: Abort) => Promise<Result>,
): Promise<Result> {
  const abort = new Abort()
  const timer = setTimeout(() => abort.fire(new Error(`It took over ${ms} ms.`)), ms)
  return new Promise<Result>((resolve, reject) => {
    abort.on(reject)
    work(abort).then(resolve, reject)
  }).finally(() => clearTimeout(timer))
}

/** The work's result, or `late` once `ms` have passed. The work itself goes on. */
export function unlessLate<Result, const Late>(
  ms: number,
  work: Promise<Result>,
  late: Late,
): Promise<Result | Late> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(late), ms)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
