import { readFileSync } from 'node:fs'

/** The process that serves: the command starts Deno or workerd as its child. */
export function servingPid(pid) {
  const [child] = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ')
  return child || pid
}

/** `RssAnon` leaves out the pages of mapped files, which the kernel takes back when it needs them. */
export function residentMb(pid, field = 'VmRSS') {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8')
  return new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1] / 1024
}
