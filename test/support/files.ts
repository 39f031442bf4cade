import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { afterAll } from 'vitest'

export const fromRoot = (path = '') => fileURLToPath(new URL(`../../${path}`, import.meta.url))

const folders: string[] = []

/** Some hold a whole node_modules. */
const REMOVAL_MS = 300_000

afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
}, REMOVAL_MS)

/** A new folder holding `files`, where anything but text or bytes is written as JSON. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'splitway-test-'))
  folders.push(folder)
  for (const [name, content] of Object.entries(files)) write(join(folder, name), content)
  return folder
}

export function write(file, content) {
  const isRaw = typeof content === 'string' || content instanceof Uint8Array
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, isRaw ? content : JSON.stringify(content, null, 2))
  return file
}

export const scratchFile = (name, content) => write(join(scratch(), name), content)
