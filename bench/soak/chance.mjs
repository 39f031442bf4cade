export const pick = (items) => items[Math.floor(Math.random() * items.length)]

/** One of `items`, for a `share` of the calls. */
export const sometimes = (share, items) => (Math.random() < share ? pick(items) : undefined)
