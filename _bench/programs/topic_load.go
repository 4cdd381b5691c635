// Opens many WebSockets, publishes numbered messages through the first, checks
// that every socket gets each in order, and prints a sample as JSON.
package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

var (
	port     = flag.Int("port", 0, "the server's port on 127.0.0.1")
	count    = flag.Int("sockets", 1000, "")
	burst    = flag.Int("burst", 16, "messages published at once, and then awaited")
	socketIO = flag.Bool("socket.io", false, "speaks Socket.IO")
	seconds  = flag.Float64("seconds", 2, "")
)

// A short text frame. A client's has a mask of zeros.
func frame(text string, masked bool) []byte {
	if masked {
		return append([]byte{0x81, 0x80 | byte(len(text)), 0, 0, 0, 0}, text...)
	}
	return append([]byte{0x81, byte(len(text))}, text...)
}

func skipFrame(reader *bufio.Reader) {
	head := make([]byte, 4)
	io.ReadFull(reader, head[:2])
	length := int(head[1])
	if length == 126 {
		io.ReadFull(reader, head[2:])
		length = int(head[2])<<8 | int(head[3])
	}
	reader.Discard(length)
}

// Fills got with frames of text, and answers the pings that Tercel puts among
// them. A ping has three bytes, and its first occurs in no such frame.
func receive(socket net.Conn, got []byte) error {
	_, err := io.ReadFull(socket, got)
	for err == nil {
		at := bytes.IndexByte(got, 0x89)
		if at < 0 {
			break
		}
		rest := append(bytes.Clone(got[at:]), 0, 0, 0)
		_, err = io.ReadFull(socket, rest[len(rest)-3:])
		copy(got[at:], rest[3:])
		socket.Write([]byte{0x8a, 0x81, 0, 0, 0, 0, rest[2]})
	}
	return err
}

func open() net.Conn {
	socket, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
	if err != nil {
		panic(err)
	}
	socket.SetDeadline(time.Now().Add(time.Duration(*seconds+120) * time.Second))
	io.WriteString(socket, "GET /socket.io/?EIO=4&transport=websocket HTTP/1.1\r\n"+
		"host: 127.0.0.1\r\nconnection: Upgrade\r\nupgrade: websocket\r\n"+
		"sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n")
	reader := bufio.NewReader(socket)
	if response, err := http.ReadResponse(reader, nil); err != nil || response.StatusCode != 101 {
		panic(fmt.Sprint("no upgrade: ", response, err))
	}
	if *socketIO {
		skipFrame(reader)
		socket.Write(frame("40", true))
		skipFrame(reader)
	}
	return socket
}

func main() {
	flag.Parse()
	sockets := make([]net.Conn, *count)
	for i := range sockets {
		sockets[i] = open()
		// A reset leaves no port waiting, which the next round would need.
		sockets[i].(*net.TCPConn).SetLinger(0)
	}
	start := time.Now()
	published, failures := 0, 0
	for failures == 0 && time.Since(start).Seconds() < *seconds {
		var sent, expected []byte
		for range *burst {
			text := fmt.Sprintf("%064d", published)
			if *socketIO {
				text = `42["m","` + text + `"]`
			}
			sent, expected = append(sent, frame(text, true)...), append(expected, frame(text, false)...)
			published++
		}
		sockets[0].Write(sent)
		got := make([]byte, len(expected))
		for _, socket := range sockets {
			if err := receive(socket, got); err != nil || !bytes.Equal(got, expected) {
				failures++
			}
		}
	}
	rate := float64(published**count) / time.Since(start).Seconds()
	json.NewEncoder(os.Stdout).Encode(map[string]any{"value": rate, "errors": failures})
}
