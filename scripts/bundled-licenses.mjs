// A bundle is a copy of the packages in it, and their licenses ask that their notices go along.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const packageFolderOf = (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0]

function noticeOf(folder) {
  const read = (name) => readFileSync(join(folder, name), 'utf8')
  const { name, version, license } = JSON.parse(read('package.json'))
  const texts = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  return [`# ${name} ${version} (${license})`, ...texts.map((file) => read(file).trim())]
}

/** The notices of every package that went into these builds, given their esbuild results. */
export function bundledLicenses(results) {
  const files = results.flatMap(({ metafile }) => Object.keys(metafile.inputs))
  const folders = new Set(files.map(packageFolderOf).filter(Boolean))
  return `${[...folders].sort().flatMap(noticeOf).join('\n\n')}\n`
}
