/**
 * UDP sockets as packet ports, with batch calls and offloads.
 * @packageDocumentation
 */
export {};
