// Working in a folder as its user would, with none of this checkout's tools on the PATH.
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { call } from './client.ts'
import { finished, launch } from './command.ts'
import { fromRoot, scratch } from './files.ts'
import { freePort } from './upstream.ts'
import { until } from './wait.ts'

const QUIET = {
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  DENO_NO_UPDATE_CHECK: '1',
  npm_config_audit: 'false',
  npm_config_prefer_offline: 'true',
}

const usualPath = process.env.PATH.split(delimiter).filter((each) => !each.includes('node_modules'))

function begin(cwd, command, { node = process.execPath, env = {} } = {}) {
  const PATH = [dirname(node), ...usualPath].join(delimiter)
  return launch('sh', ['-c', command], { cwd, env: { ...QUIET, PATH, ...env } })
}

/** Runs a command line to its end. Options: `env`, and the path of the `node` to use. */
export const attempt = (cwd, command, options = {}) => finished(begin(cwd, command, options))

/** Gives the output of a command line, which must succeed. */
export async function shell(cwd, command, options = {}) {
  const { status, stdout, stderr } = await attempt(cwd, command, options)
  expect(status, `${command}\n${stdout}\n${stderr}`).toBe(0)
  return stdout
}

/** Leaves a command line running until the test ends. */
export function background(cwd, command, options = {}) {
  const launched = begin(cwd, command, options)
  onTestFinished(launched.kill)
  return launched
}

/** The first reply of a server that is still starting. */
export async function firstReply(server, port) {
  const text = () => {
    if (server.child.exitCode !== null) throw new Error(`it exited:\n${server.stderr}`)
    return call(port, '/').then(
      (reply) => reply.text,
      () => '',
    )
  }
  return until(text, 'a reply', 90_000)
}

export async function wranglerFlags(port) {
  return `--ip 127.0.0.1 --port ${port} --inspector-port ${await freePort()}`
}

/** A git repository of the working tree, with nothing installed or built. */
export async function freshClone() {
  const clone = scratch()
  const listing = execFileSync('git', ['ls-files', '-co', '--exclude-standard'], {
    cwd: fromRoot(),
  })
  for (const file of String(listing).trim().split('\n')) {
    if (existsSync(fromRoot(file))) cpSync(fromRoot(file), join(clone, file))
  }
  const author = '-c user.name=test -c user.email=test@example.com'
  await shell(clone, `git init -q && git add -A && git ${author} commit -qm test`)
  return clone
}
