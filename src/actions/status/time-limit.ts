import { Mistake, parsed, type Schema } from '../../language/schema.ts'
import { wait } from '../../language/units.ts'

export const timeLimit: Schema<string | number, number> = parsed(wait, (ms) => {
  if (ms === 0) throw new Mistake('a check needs a time limit. Give one above 0, such as 5s.')
  return ms
})
