// node bench/fuzz/run.mjs [TARGET...]. See docs/fuzzing.md.
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

process.chdir(fileURLToPath(new URL('../..', import.meta.url)))
await import('../../scripts/build-dashboard.mjs')
// Node 20 cannot import the TypeScript sources as they are.
await build({
  entryPoints: ['bench/fuzz/index.mjs'],
  outfile: 'dist/fuzz/index.js',
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'es2023',
  packages: 'external',
})
process.env.FUZZ_LENGTH ??= '100000'
const { fuzz, targets } = await import('../../dist/fuzz/index.js')

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(targets)
const unknown = names.find((name) => !Object.hasOwn(targets, name))
if (unknown) {
  console.error(`There is no target "${unknown}". Use: ${Object.keys(targets).join(', ')}.`)
  process.exit(2)
}

const runs = Number(process.env.FUZZ_RUNS ?? 2000)
const seed = Number(process.env.FUZZ_SEED ?? 1)
for (const name of names) {
  const { tried, accepted, faults } = fuzz(targets[name], { runs, seed, slowMs: 2000 })
  console.log(`${name}: ${tried} tried, ${accepted} accepted, ${faults.length} faults`)
  for (const { fault, input } of faults) console.log(`  ${fault}\n    ${input}`)
  if (faults.length > 0) process.exitCode = 1
}
