/**
 * 64-bit metrics that threads and processes share, bit rates and latency statistics.
 * @packageDocumentation
 */
export { BitRate, type BitRateStats } from './bit-rate.js';
export type { MetricDefinition, MetricInfo, MetricSample } from './definition.js';
export { Latency, type LatencyOptions, type LatencyStats } from './latency.js';
export { Metrics, type MetricsOptions } from './metrics.js';
