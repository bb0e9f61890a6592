const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY']);

/** Whether a method, in upper case, only reads. */
export function isSafeMethod(method: string): boolean {
  return SAFE_METHODS.has(method);
}

/** Whether a method, in upper case, has the same effect sent twice as sent once. */
export function isIdempotentMethod(method: string): boolean {
  return SAFE_METHODS.has(method) || method === 'PUT' || method === 'DELETE';
}
