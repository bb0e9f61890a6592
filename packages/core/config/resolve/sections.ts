export { ifOn } from './section.js';
