export { receive } from './receive';
export { transmit } from './transmit';
