export type * from './run-types.js';
export type * from './types.js';
