// What a process and its descendants hold, read from /proc.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs'

/** A process, thread or descriptor may go while it is being read. */
function unlessGone(read, fallback) {
  try {
    return read()
  } catch (thrown) {
    if (thrown.code === 'ENOENT' || thrown.code === 'ESRCH') return fallback
    throw thrown
  }
}

const text = (path) => unlessGone(() => readFileSync(`/proc/${path}`, 'utf8'), '')
const names = (path) => unlessGone(() => readdirSync(`/proc/${path}`), [])

/** The command comes first, and then Deno or workerd, which it starts as its child. */
export function processTree(pid) {
  const children = names(`${pid}/task`).flatMap(
    (task) => text(`${pid}/task/${task}/children`).match(/\d+/g) ?? [],
  )
  return [pid, ...children.flatMap(processTree)]
}

export const residentMb = (pid) => (/VmRSS:\s+(\d+)/.exec(text(`${pid}/status`))?.[1] ?? 0) / 1024

/** In user and kernel mode. /proc counts in hundredths of a second. */
function cpuMs(pid) {
  const [user = 0, kernel = 0] = text(`${pid}/stat`)
    .replace(/^.*\) /, '')
    .split(' ')
    .slice(11)
  return 10 * (Number(user) + Number(kernel))
}

const descriptorsOf = (pid) =>
  names(`${pid}/fd`).map((fd) => unlessGone(() => readlinkSync(`/proc/${pid}/fd/${fd}`), ''))

export function usage(pid) {
  const tree = processTree(pid)
  const descriptors = tree.flatMap(descriptorsOf)
  const sockets = descriptors.filter((target) => target.startsWith('socket:')).length
  const total = (measure) => tree.reduce((sum, each) => sum + measure(each), 0)
  return {
    mb: total(residentMb),
    cpuMs: total(cpuMs),
    sockets,
    files: descriptors.length - sockets,
  }
}
