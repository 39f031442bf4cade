// Imports point one way. A file may import from its own folder or from a layer below its own.
import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'

const LAYERS = [
  ['workers'],
  ['adapters'],
  ['src/dialects'],
  ['src', 'src/client', 'src/sys-agent'],
  ['src/admin'],
  ['src/outbox'],
  ['src/config'],
  ['src/routing', 'src/streams'],
  ['src/policies', 'src/actions'],
  ['src/cache', 'src/last-replies'],
  ['src/upstream'],
  ['src/match', 'src/observe'],
  ['src/feature'],
  ['src/platform.ts', 'src/abilities'],
  ['src/language'],
  ['src/http'],
]

const rank = new Map(LAYERS.flatMap((parts, index) => parts.map((part) => [part, index])))

function partOf(file) {
  const [top, second, ...rest] = file.split('/')
  return top === 'src' && (rest.length > 0 || rank.has(file)) ? `src/${second}` : top
}

function faultIn(file, specifier) {
  const from = partOf(file)
  const isWeb = /^(src|workers|adapters\/cloudflare)\//.test(file)
  if (!specifier.startsWith('.')) {
    const isRuntime = file.startsWith('src/') && specifier.startsWith('cloudflare:')
    return isRuntime || (isWeb && /^(node:|undici$|ws$)/.test(specifier))
      ? 'only Web APIs here'
      : null
  }
  const target = posix.join(posix.dirname(file), specifier)
  const to = partOf(target)
  if (to === from && !to.startsWith('adapters')) return null
  if (target === 'package.json') return null
  if (isWeb && /^adapters\/(?!cloudflare)/.test(target)) return 'a Worker holds no Node code'
  if (to === 'src/dialects' && !file.startsWith('adapters/cli/'))
    return 'only the command knows of dialects'
  if (!rank.has(from) || !rank.has(to))
    return 'this folder has no layer in scripts/check-imports.mjs'
  const isDownward = to === from || rank.get(to) > rank.get(from)
  const isBeside =
    rank.get(to) === rank.get(from) && ['src/abilities', 'src/platform.ts', 'src'].includes(to)
  return isDownward || isBeside ? null : `${from} may not import from ${to}`
}

const files = ['src', 'adapters', 'workers'].flatMap((top) =>
  readdirSync(top, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `${top}/${name.replaceAll('\\', '/')}`),
)

for (const file of files) {
  for (const [, specifier] of readFileSync(file, 'utf8').matchAll(
    /(?:\bfrom|\bimport\(?)\s*'([^'\s]+)'/g,
  )) {
    const fault = faultIn(file, specifier)
    if (!fault) continue
    console.error(`${file}: imports ${specifier}: ${fault}`)
    process.exitCode = 1
  }
}
console.log(`Checked the imports of ${files.length} files.`)
