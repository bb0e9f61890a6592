require('./cases.cjs')({ describe, it, afterEach, expect, runner: jest, library: require('opcode-resilience') });
