/**
 * DPDK's telemetry socket, a client for it, and a Prometheus endpoint.
 * @packageDocumentation
 */
export { type TelemetryAddress, TelemetryClient, type TelemetryClientOptions } from './client.js';
export type { TelemetryValue } from './json.js';
export type { PrometheusOptions, TelemetryOptions } from './options.js';
export { type ExposableMetrics, Telemetry, type TelemetryHandler } from './telemetry.js';
