# Redis for the hub's suites, and Socket.IO for its benchmark.
debian redis-server
npm_tools socket-io socket.io@4.8.4
