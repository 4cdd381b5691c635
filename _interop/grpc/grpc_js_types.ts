// Only type-checked: the adapter describes grpc-js by shape.
import type { ClientOptions } from "@grpc/grpc-js";
import { grpcJsChannel, grpcJsChannelFactory } from "../../grpc/grpc_js.ts";
import { Channel } from "../../grpc/mod.ts";

export const options: ClientOptions = {
  channelOverride: grpcJsChannel(new Channel("http://127.0.0.1:50051")),
  channelFactoryOverride: grpcJsChannelFactory(),
};
