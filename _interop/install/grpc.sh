go_tool connectrpc.com/conformance/cmd/connectconformance \
  connectrpc.com/conformance@v1.0.7
go_tool github.com/fullstorydev/grpcurl/cmd/grpcurl \
  github.com/fullstorydev/grpcurl@v1.9.4

# grpc-go's interop programs are named `client` and `server`, so they get a
# module of their own here, and longer names.
pins="google.golang.org/grpc@v1.85.0"
if [ "$(cat "$TERCEL_TOOLS/go/grpc-go/pins" 2>/dev/null)" != "$pins" ]; then
  rm -rf "$TERCEL_TOOLS/go/grpc-go" && mkdir -p "$TERCEL_TOOLS/go/grpc-go"
  (
    cd "$TERCEL_TOOLS/go/grpc-go"
    go mod init tools 2>/dev/null
    go get $pins
    go build -mod=mod -o "$TERCEL_TOOLS/bin/grpc-go-client" \
      google.golang.org/grpc/interop/client
    # The server has no flag for its address, and must stay on loopback.
    cp -r "$(go list -m -f '{{.Dir}}' google.golang.org/grpc)" copy
    chmod -R u+w copy
    sed -i 's/Listen("tcp", ":"/Listen("tcp", "127.0.0.1:"/' copy/interop/server/server.go
    grep -q '"127.0.0.1:"' copy/interop/server/server.go
    go mod edit -replace google.golang.org/grpc=./copy
    go build -mod=mod -o "$TERCEL_TOOLS/bin/grpc-go-server" \
      google.golang.org/grpc/interop/server
    echo "$pins" >pins
  )
fi

# For the programs that run on Node, and to generate code.
npm_tools grpc @bufbuild/buf@1.76.0 @bufbuild/protobuf@2.17.0 \
  @bufbuild/protoc-gen-es@2.17.0 @connectrpc/connect@2.3.0 \
  @connectrpc/connect-node@2.3.0 @grpc/grpc-js@1.14.7 \
  @grpc/proto-loader@0.8.1 ts-proto@2.18.0
for name in buf protoc-gen-es protoc-gen-ts_proto; do
  ln -sf "$TERCEL_TOOLS/grpc/node_modules/.bin/$name" "$TERCEL_TOOLS/bin/$name"
done

pins="grpcio==1.86.1"
if [ "$(cat "$TERCEL_TOOLS/grpcio/pins" 2>/dev/null)" != "$pins" ]; then
  python3 -m pip install --quiet --upgrade --target "$TERCEL_TOOLS/grpcio" $pins
  echo "$pins" >"$TERCEL_TOOLS/grpcio/pins"
fi
