/** The service through which the local runner's Worker gets the config, or has its file reread. */
export const RUNNER_BINDING = 'SPLITWAY_RUNNER'
