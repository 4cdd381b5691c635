go_tool connectrpc.com/conformance/cmd/connectconformance \
  connectrpc.com/conformance@v1.0.7
go_tool github.com/fullstorydev/grpcurl/cmd/grpcurl \
  github.com/fullstorydev/grpcurl@v1.9.4

# For the programs that run on Node, and to generate code.
pins="@bufbuild/buf@1.76.0 @bufbuild/protobuf@2.17.0 @bufbuild/protoc-gen-es@2.17.0
  @grpc/grpc-js@1.14.7 @grpc/proto-loader@0.8.1"
if [ "$(cat "$TERCEL_TOOLS/grpc/pins" 2>/dev/null)" != "$pins" ]; then
  mkdir -p "$TERCEL_TOOLS/grpc"
  npm install --silent --no-package-lock --prefix "$TERCEL_TOOLS/grpc" $pins
  for name in buf protoc-gen-es; do
    ln -sf "$TERCEL_TOOLS/grpc/node_modules/.bin/$name" "$TERCEL_TOOLS/bin/$name"
  done
  echo "$pins" >"$TERCEL_TOOLS/grpc/pins"
fi

pins="grpcio==1.86.1"
if [ "$(cat "$TERCEL_TOOLS/grpcio/pins" 2>/dev/null)" != "$pins" ]; then
  python3 -m pip install --quiet --upgrade --target "$TERCEL_TOOLS/grpcio" $pins
  echo "$pins" >"$TERCEL_TOOLS/grpcio/pins"
fi
