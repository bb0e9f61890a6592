import * as calls from './calls/suites.mjs';

/** Groups of suites; the command line takes the name of either. */
export const GROUPS = {
  calls: {
    success: calls.success,
    lean: calls.lean,
    signal: calls.signal,
    rejection: calls.rejection,
    retries: calls.retries,
  },
};
