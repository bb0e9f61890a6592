export { enabled } from './scalars.js';
