// Keeps messages in flight to a WebSocket echo server, checks every byte that
// comes back, and prints a sample as JSON. Its frames are encoded in advance, so
// that it costs less than any server that it measures.
package main

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"time"
)

var (
	port        = flag.Int("port", 0, "the server's port on 127.0.0.1")
	connections = flag.Int("connections", 32, "")
	inFlight    = flag.Int("in-flight", 1, "messages on each connection")
	size        = flag.Int("size", 64, "bytes in a message")
	text        = flag.Bool("text", false, "sends text in place of binary")
	seconds     = flag.Float64("seconds", 2, "")
)

const handshake = "GET / HTTP/1.1\r\nhost: 127.0.0.1\r\nconnection: Upgrade\r\n" +
	"upgrade: websocket\r\nsec-websocket-version: 13\r\n" +
	"sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"

func encode(opcode byte, payload []byte) []byte {
	frame := []byte{0x80 | opcode}
	switch length := len(payload); {
	case length < 126:
		frame = append(frame, 0x80|byte(length))
	case length < 1<<16:
		frame = binary.BigEndian.AppendUint16(append(frame, 0x80|126), uint16(length))
	default:
		frame = binary.BigEndian.AppendUint64(append(frame, 0x80|127), uint64(length))
	}
	key := make([]byte, 4)
	rand.Read(key)
	frame = append(frame, key...)
	for i, each := range payload {
		frame = append(frame, each^key[i%4])
	}
	return frame
}

// Reads one message, in however many frames, and compares it.
func expect(reader *bufio.Reader, opcode byte, payload, buffer []byte) error {
	for fin := false; !fin; opcode = 0 {
		if _, err := io.ReadFull(reader, buffer[:2]); err != nil {
			return err
		}
		first, length := buffer[0], int(buffer[1])
		if length >= 126 {
			width := 2 + 6*(length-126)
			if _, err := io.ReadFull(reader, buffer[:width]); err != nil {
				return err
			}
			length = 0
			for _, each := range buffer[:width] {
				length = length<<8 | int(each)
			}
		}
		fin = first >= 0x80
		if first&0x7f != opcode || length > len(payload) || fin && length < len(payload) {
			return errors.New("the echo has the wrong type or length")
		}
		if _, err := io.ReadFull(reader, buffer[:length]); err != nil {
			return err
		}
		if !bytes.Equal(buffer[:length], payload[:length]) {
			return errors.New("the echo has the wrong bytes")
		}
		payload = payload[length:]
	}
	return nil
}

func open() (net.Conn, *bufio.Reader) {
	socket, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
	if err != nil {
		panic(err)
	}
	socket.SetDeadline(time.Now().Add(time.Duration(*seconds+20) * time.Second))
	io.WriteString(socket, handshake)
	reader := bufio.NewReader(socket)
	if response, err := http.ReadResponse(reader, nil); err != nil || response.StatusCode != 101 {
		panic(fmt.Sprint("no upgrade: ", response, err))
	}
	return socket, reader
}

type result struct {
	latencies []time.Duration
	err       error
}

// Replaces the messages of each read with as many new ones, until the end.
func drive(socket net.Conn, reader *bufio.Reader, opcode byte, payload, batch []byte, end time.Time) (out result) {
	defer socket.Close()
	buffer := make([]byte, len(payload)+16)
	var sent []time.Time
	for now := time.Now(); now.Before(end) || len(sent) > 0; {
		if count := *inFlight - len(sent); now.Before(end) {
			if _, out.err = socket.Write(batch[:len(batch) / *inFlight * count]); out.err != nil {
				return
			}
			for range count {
				sent = append(sent, now)
			}
		}
		answered := 0
		for answered == 0 || answered < len(sent) && reader.Buffered() > 0 {
			if out.err = expect(reader, opcode, payload, buffer); out.err != nil {
				return
			}
			answered++
		}
		now = time.Now()
		for _, start := range sent[:answered] {
			out.latencies = append(out.latencies, now.Sub(start))
		}
		sent = slices.Delete(sent, 0, answered)
	}
	return
}

func main() {
	flag.Parse()
	opcode, payload := byte(2), make([]byte, *size)
	rand.Read(payload)
	if *text {
		opcode = 1
		for i := range payload {
			payload[i] = 'a' + payload[i]%26
		}
	}
	batch := bytes.Repeat(encode(opcode, payload), *inFlight)
	sockets, readers := make([]net.Conn, *connections), make([]*bufio.Reader, *connections)
	for i := range sockets {
		sockets[i], readers[i] = open()
	}
	start := time.Now()
	end := start.Add(time.Duration(*seconds * float64(time.Second)))
	results := make(chan result, *connections)
	for i := range sockets {
		go func() { results <- drive(sockets[i], readers[i], opcode, payload, batch, end) }()
	}
	var parts [][]time.Duration
	failures := 0
	for range sockets {
		each := <-results
		parts = append(parts, each.latencies)
		if each.err != nil {
			fmt.Fprintln(os.Stderr, each.err)
			failures++
		}
	}
	elapsed := time.Since(start).Seconds()
	latencies := slices.Concat(parts...)
	slices.Sort(latencies)
	sample := map[string]any{"value": float64(len(latencies)) / elapsed, "errors": failures}
	if len(latencies) > 0 {
		sample["p99"] = latencies[len(latencies)*99/100].Seconds() * 1000
	}
	json.NewEncoder(os.Stdout).Encode(sample)
}
