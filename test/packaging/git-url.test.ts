import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe } from 'vitest';
import { entries } from './entries.js';
import { ALL_PEERS, describeInstalled } from './installed.js';
import { gitUrl, install, makeFolder } from './project.js';

describe('installed from a git URL', () => {
  const folder = makeFolder();
  let project;
  // npm clones the repository, installs its development dependencies and builds it.
  beforeAll(async () => {
    project = await install(join(folder, 'project'), await gitUrl(folder), ALL_PEERS);
  }, 1_200_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  describeInstalled(() => project, Object.keys(entries), ['node16']);
});
