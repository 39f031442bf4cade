/** The Durable Object namespace that holds what `deliver` has accepted. */
export const OUTBOX_BINDING = 'OUTBOX'

export const OUTBOX_CLASS = 'DeliveryOutbox'
