// Good configs, for the fuzzer to spoil.
import { readdirSync, readFileSync } from 'node:fs'

const read = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .sort()
    .map((name) => readFileSync(`${folder}/${name}`, 'utf8'))

/** Every whole config in the manual, so that a new feature is fuzzed once it is documented. */
export const ownConfigs = read('docs', '.md').flatMap((page) =>
  Array.from(page.matchAll(/^```yaml\n(.*?)^```/gms), ([, code]) => code),
)

export const toolConfig = (name) => readFileSync(`bench/fuzz/samples/${name}`, 'utf8')
