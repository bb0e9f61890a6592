// No standard says which headers and parameters are secret, so these go by the words in a name.

const SECRET_WORD =
  /authoriz|authent|cookie|api-?key|token|secret|passw|credential|signature|session|(^|-)(auth|jwt|key)($|-)/;
/** These have such a word, but say what is asked for rather than who asks. */
const HARMLESS =
  /idempoten|(continuation|page|pagination|next|sync|max)-?token|(partition|routing|shard|sort|cache)-key/;
const SECRET_PARAMETERS = new Set(['sig', 'appid', 'accesskey', 'awsaccesskeyid']);

function isSecretName(name: string): boolean {
  const words = name.toLowerCase().replaceAll('_', '-');
  return SECRET_WORD.test(words) && !HARMLESS.test(words);
}

export const isCredentialHeader = isSecretName;

export function isCredentialParameter(name: string): boolean {
  return SECRET_PARAMETERS.has(name.toLowerCase()) || isSecretName(name);
}
