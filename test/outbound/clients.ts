import axios from 'axios';
import { wrapAxios } from '../../packages/axios/index.js';
import { wrapFetch } from '../../packages/fetch/index.js';

// Each client behind one interface, so that one suite holds them to the same rules.

const viaAxios = (adapter: string) => (options) => {
  const http = wrapAxios(axios.create({ adapter, proxy: false }), options);
  return async (url: string, { body = undefined, stream = false, ...rest } = {}) => {
    const response = await http.request({ url, data: body, ...(stream && { responseType: 'stream' }), ...rest });
    return { status: response.status, data: response.data, header: (name) => response.headers[name] };
  };
};

const viaFetch = (options) => {
  const resilientFetch = wrapFetch(fetch, { ...options, throwHttpErrors: true });
  return async (url: string, { stream = false, ...init } = {}) => {
    const response = await resilientFetch(url, { ...init, duplex: 'half' });
    const data = stream ? response.body : await response.json();
    return { status: response.status, data, header: (name) => response.headers.get(name) ?? undefined };
  };
};

export const clients = [
  ['axios over http', viaAxios('http')],
  ['axios over fetch', viaAxios('fetch')],
  ['fetch', viaFetch],
] as const;
