export { mount } from './mount.js';
export type { AuthorizeRequest, Mountable, MountOptions, Route, RouteRequest, RouteResponse } from './types.js';
