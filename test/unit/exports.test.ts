import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import manifest from '../../package.json' with { type: 'json' }
import { fromRoot } from '../support/files.ts'
import { PUBLIC_NAMES } from '../support/public-names.ts'

/** Types leave no trace in a module, so the names are read from its source. */
function namesIn(file) {
  const source = readFileSync(file, 'utf8')
  const all = (pattern, toNames) => [...source.matchAll(pattern)].flatMap(([, x]) => toNames(x))
  return [
    ...all(/^export \* from '(.*)'/gm, (path) => namesIn(join(dirname(file), path))),
    ...all(/^export (?:type )?\{([^}]*)\}/gm, (list) => list.match(/\w+(?=\s*(,|$))/g)),
    ...all(/^export (?:async )?\w+ (\w+)/gm, (name) => name),
  ]
}

test('the package has these entries and no more', () => {
  expect(Object.keys(manifest.exports).map((path) => join('splitway', path))).toEqual([
    ...Object.keys(PUBLIC_NAMES),
    'splitway/schema.json',
    'splitway/package.json',
  ])
})

test.each(Object.entries(PUBLIC_NAMES))('%s exports the listed names', (entry, listed) => {
  const { types } = manifest.exports[entry.replace('splitway', '.')]
  const source = types.replace('dist/types/', '').replace('.d.ts', '.ts')
  expect(namesIn(fromRoot(source)).sort()).toEqual([...listed.values, ...listed.types].sort())
})
