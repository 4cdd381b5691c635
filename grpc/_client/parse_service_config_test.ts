// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { assertOnlyThrows } from "../../_testing/mutate.ts";
import { parseServiceConfig } from "./parse_service_config.ts";

const retryPolicy = {
  maxAttempts: 9,
  initialBackoff: "0.1s",
  maxBackoff: "1.001s",
  backoffMultiplier: 2,
  retryableStatusCodes: ["unavailable", 10],
};
const hedgingPolicy = { maxAttempts: 2, nonFatalStatusCodes: ["ABORTED"] };
const WHOLE = {
  loadBalancingConfig: [{ grpclb: {} }, { round_robin: {} }],
  loadBalancingPolicy: "pick_first",
  methodConfig: [
    { name: [{ service: "a.B", method: "C" }], retryPolicy, timeout: "2s" },
    { name: [{ service: "a.B", method: null }], hedgingPolicy },
    { name: [{}], waitForReady: true, maxRequestMessageBytes: 0 },
    { timeout: "1s" },
  ],
  retryThrottling: { maxTokens: 10, tokenRatio: 0.1 },
  healthCheckConfig: { serviceName: "" },
  later: "is ignored",
};
const only = (entry) => ({ methodConfig: [{ name: [{}], ...entry }] });
const rulesOf = (entry) => parseServiceConfig(only(entry)).methods.get("/");

Deno.test("a whole config is read, from an object or from text", () => {
  const config = parseServiceConfig(JSON.stringify(WHOLE));
  assertEquals(config, parseServiceConfig(WHOLE));
  assertEquals([config.roundRobin, config.healthService], [true, ""]);
  assertEquals(config.throttling, WHOLE.retryThrottling);
  assertEquals([...config.methods.keys()], ["a.B/C", "a.B/", "/"]);
  assertEquals(config.methods.get("a.B/C").retry, {
    maxAttempts: 5,
    initialBackoff: 100,
    maxBackoff: 1001,
    backoffMultiplier: 2,
    codes: [14, 10],
  });
  const hedging = { maxAttempts: 2, delay: 0, codes: [10] };
  assertEquals(config.methods.get("a.B/").hedging, hedging);
  assertEquals(config.methods.get("/").maxSend, 0);
});

Deno.test("the spellings of grpc-go, grpc-js and protobuf are taken", () => {
  assertEquals(rulesOf({ Timeout: ".01s" }).timeout, 10);
  assertEquals(rulesOf({ timeout: { seconds: 1, nanos: 5e8 } }).timeout, 1500);
  assertEquals(rulesOf({ timeout: "0s" }).timeout, undefined);
  assertEquals(rulesOf({ max_response_message_bytes: "7" }).maxReceive, 7);
  assertEquals(rulesOf({ maxRequestBytes: 7 }).maxSend, 7);
  const older = { loadBalancingPolicy: "ROUND_ROBIN" };
  assertEquals(parseServiceConfig(older).roundRobin, true);
});

Deno.test("a config that breaks a rule is refused with the field's path", () => {
  const retry = (change) =>
    only({ retryPolicy: { ...retryPolicy, ...change } });
  const throttling = (maxTokens, tokenRatio) => ({
    retryThrottling: { maxTokens, tokenRatio },
  });
  const mistakes = [
    ["{", "not JSON"],
    ["[]", "serviceConfig: it must be an object"],
    [{ methodConfig: {} }, "methodConfig: it must be a list"],
    [only({ name: [{ method: "C" }] }), "a name with a service"],
    [only({ name: [{}, { service: "" }] }), "name[1]: it must be named only"],
    [only({ name: [{ service: 1 }] }), "service: it must be text"],
    [only({ timeout: 5 }), "methodConfig[0].timeout"],
    [only({ timeout: "500ms" }), "timeout"],
    [only({ timeout: "-1s" }), "timeout"],
    [only({ waitForReady: "true" }), "waitForReady"],
    [only({ maxRequestMessageBytes: -1 }), "maxRequestMessageBytes"],
    [only({ retryPolicy, hedgingPolicy }), "not both"],
    [only({ hedgingPolicy: {} }), "hedgingPolicy.maxAttempts"],
    [retry({ maxAttempts: 1 }), "maxAttempts: it must be 2 or more"],
    [retry({ maxAttempts: 2.5 }), "maxAttempts"],
    [retry({ initialBackoff: "0s" }), "initialBackoff"],
    [retry({ maxBackoff: undefined }), "maxBackoff"],
    [retry({ backoffMultiplier: 0 }), "backoffMultiplier"],
    [retry({ retryableStatusCodes: [] }), "retryableStatusCodes"],
    [retry({ retryableStatusCodes: ["BUSY"] }), "retryableStatusCodes[0]"],
    [retry({ retryableStatusCodes: [17] }), "retryableStatusCodes[0]"],
    [throttling(0, 1), "maxTokens"],
    [throttling(1001, 1), "at most 1000"],
    [throttling(10, 0), "tokenRatio"],
    [{ healthCheckConfig: { serviceName: 1 } }, "serviceName"],
    [{ loadBalancingConfig: [{ grpclb: {} }] }, "loadBalancingConfig"],
    [{ loadBalancingPolicy: "round-robin" }, "pick_first or round_robin"],
  ];
  for (const [config, cause] of mistakes) {
    assertThrows(() => parseServiceConfig(config), TypeError, cause);
  }
});

Deno.test("mutated configs are taken or refused, and nothing else", () =>
  assertOnlyThrows([TypeError], [JSON.stringify(WHOLE)], (json) => {
    try {
      parseServiceConfig(json);
    } catch (error) {
      throw /^Cannot use /.test(error.message) ? error : new Error(error);
    }
  }));
