export { mount } from './mount.js';
export type { AuthorizeRequest, Mountable, MountOptions, Route } from './types.js';
