// Names that an app is unlikely to use itself, since the dashboard may be mounted at its root.
export const API = '/dashboard-api';
export const ASSETS = '/dashboard-assets';
