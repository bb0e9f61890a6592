import type { ErrorCategory } from './codes.js';

/** One entry of `errors:`. Every condition that is present must hold; within a list, any value will do. */
export interface ErrorRule {
  readonly match: {
    /** An error's `name`, or the name of its class or of a class that it extends. */
    readonly names?: readonly string[];
    readonly codes?: readonly string[];
    readonly statuses?: readonly number[];
    readonly statusClasses?: readonly number[];
    /** Text that the message contains, in any case, or a regular expression. */
    readonly message?: { readonly text: string } | { readonly pattern: string; readonly flags: string };
  };
  readonly code?: string;
  readonly category?: ErrorCategory;
  readonly httpStatus?: number;
  readonly recoverySuggestions?: readonly string[];
}
