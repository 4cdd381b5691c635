debian curl openssl wrk nghttp2-client nghttp2-server nginx-light haproxy
go_tool github.com/summerwind/h2spec/cmd/h2spec \
  github.com/summerwind/h2spec@v2.2.1+incompatible \
  github.com/fatih/color@v1.19.0 \
  github.com/spf13/cobra@v1.10.2 \
  golang.org/x/net@v0.65.0
