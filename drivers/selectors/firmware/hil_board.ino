// hil-sdr board firmware, protocol 1. docs/reference/serial-protocol.md specifies it.
//
// It knows nothing of chips: the host sends whole words and pin levels. It is written for an
// Arduino Uno or Nano. Their pins swing to 5 V, so check what your chips' logic inputs take.
//
//   D2 to D9   one serial data line for each chip: the shifters, then the attenuators
//   D10        the clock of all of them; data is valid on its rising edge
//   D11        the latch enable of all of them
//   A0 to A5   parallel pins, for an RF switch

const uint8_t DATA_PINS[] = {2, 3, 4, 5, 6, 7, 8, 9};
const uint8_t CLOCK_PIN = 10;
const uint8_t LATCH_PIN = 11;
const uint8_t PARALLEL_PINS[] = {A0, A1, A2, A3, A4, A5};

const unsigned long BAUD = 115200;
const unsigned int EDGE_US = 1;
const unsigned int BREAK_US = 40;  // between steps of PINS: a PE42582 switches at up to 25 kHz
const uint8_t MOST_BITS = 16;
const uint8_t MOST_STEPS = 4;
const uint8_t MOST_NUMBERS = 1 + sizeof DATA_PINS;

#define IDENTITY "hil-sdr 1 arduino"

// FAST needs a UART that makes the rate exactly, and that hands on the bytes it cannot frame.
#if defined(__AVR__) && !defined(USBCON) && F_CPU % 8000000 == 0
const unsigned long FAST_BAUD = 1000000;
#define OFFER " fast=1000000"
#else
const unsigned long FAST_BAUD = BAUD;
#define OFFER ""
#endif

char line[96];  // what has come since the last '@'
uint8_t length = 0;
bool inLine = false;
bool holding = false;  // whether the host has set the outputs since the board started
unsigned long baud = BAUD;
unsigned long nextBaud = BAUD;  // once the reply has gone out

#ifdef __AVR__  // Its library's is quick enough to keep up with the lines of a list.
#include <util/crc16.h>
#define crcAfter _crc_xmodem_update
#else
uint16_t crcAfter(uint16_t crc, uint8_t byte) {
  crc ^= (uint16_t)byte << 8;
  for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
  return crc;
}
#endif

uint16_t crc16(const char *text, uint16_t crc) {
  for (; *text; text++) crc = crcAfter(crc, *text);
  return crc;
}

// `sequence` is two digits and a space.
void reply(const char *sequence, const char *body) {
  uint16_t crc = crc16(body, crc16(sequence, 0xFFFF));
  Serial.write('@');
  Serial.write(sequence);
  Serial.write(body);
  Serial.write('*');
  for (int8_t shift = 12; shift >= 0; shift -= 4) Serial.write("0123456789ABCDEF"[crc >> shift & 15]);
  Serial.write("\r\n");
}

// 16 for what is no digit.
uint8_t digitOf(char letter) {
  if (letter >= '0' && letter <= '9') return letter - '0';
  return letter >= 'A' && letter <= 'F' ? letter - 'A' + 10 : 16;
}

// Reads one to four digits up to the next space, and moves `text` past them.
bool readNumber(const char *&text, uint8_t base, uint16_t &value) {
  uint8_t digits = 0;
  for (value = 0; *text && *text != ' '; text++) {
    uint8_t digit = digitOf(*text);
    if (digit >= base || ++digits > 4) return false;
    value = value * base + digit;
  }
  return digits > 0;
}

void pulse(uint8_t pin) {
  delayMicroseconds(EDGE_US);
  digitalWrite(pin, HIGH);
  delayMicroseconds(EDGE_US);
  digitalWrite(pin, LOW);
}

const char *shiftWords(uint16_t bits, const uint16_t *words, uint8_t count) {
  if (bits < 1 || bits > MOST_BITS || count < 1) return "ERR range";
  for (uint8_t i = 0; i < count; i++) {
    if ((uint32_t)words[i] >> bits) return "ERR range";
  }
  while (bits--) {
    for (uint8_t i = 0; i < count; i++) digitalWrite(DATA_PINS[i], words[i] >> bits & 1);
    pulse(CLOCK_PIN);
  }
  pulse(LATCH_PIN);
  holding = true;
  return "OK";
}

void writeParallel(uint8_t levels) {
#ifdef __AVR_ATmega328P__
  PORTC = (PORTC & 0xC0) | levels;  // A0 to A5 at once, so that no other port opens on the way
#else
  // Pins rise first: a switch's all-off pin then covers the changes of the others.
  for (int8_t level = HIGH; level >= LOW; level--) {
    for (uint8_t i = 0; i < sizeof PARALLEL_PINS; i++) {
      if ((levels >> i & 1) == level) digitalWrite(PARALLEL_PINS[i], level);
    }
  }
#endif
}

const char *setPins(const uint16_t *steps, uint8_t count) {
  if (count < 1 || count > MOST_STEPS) return "ERR range";
  for (uint8_t i = 0; i < count; i++) {
    if (steps[i] >> sizeof PARALLEL_PINS) return "ERR range";
  }
  for (uint8_t i = 0; i < count; i++) {
    if (i) delayMicroseconds(BREAK_US);
    writeParallel(steps[i]);
  }
  holding = true;
  return "OK";
}

#if defined(__AVR_ATmega328P__) && F_CPU == 16000000
// Lists need the registers of this chip. On any other, the host sets one state at a time.
#define HAS_LISTS
#define ROOM_REPLY "OK 1280"
const uint16_t ROOM = 1280;  // of 2048 bytes, which leaves the stack about 250
const uint16_t LEAST_SHIFT_US = 125;  // 16 bits take 104 us to go out
const uint16_t MOST_DWELL_US = 0x7FFF;
const uint8_t TICKS_PER_US = 2;
const uint8_t CLOCK_BIT = _BV(CLOCK_PIN - 8);  // of PORTB
const uint8_t LATCH_BIT = _BV(LATCH_PIN - 8);

uint8_t memory[ROOM];  // the states, and then the number of each entry's state
struct {
  uint8_t lines, bits, stateBytes;
  const uint8_t *order;
  uint16_t entries, dwellUs, rounds;
  bool due;  // it starts once the reply has gone out
} list;

const char *load(const char *text) {
  uint16_t address;
  if (!readNumber(text, 16, address) || !*text++ || !*text) return "ERR syntax";
  uint8_t *bytes = (uint8_t *)line;  // They take the place of what has been read.
  uint8_t count = 0;
  for (; *text; text += 2) {
    const uint8_t high = digitOf(text[0]), low = digitOf(text[1]);
    if ((high | low) > 15) return "ERR syntax";
    bytes[count++] = high << 4 | low;
  }
  if (address > ROOM - count) return "ERR range";
  memcpy(memory + address, bytes, count);
  return "OK";
}

const char *prepareList(const uint16_t *numbers, uint8_t count) {
  if (count != 7) return "ERR range";
  const uint16_t lines = numbers[0], bits = numbers[1], states = numbers[2], entries = numbers[3];
  const uint16_t dwellUs = numbers[4];
  if (lines > sizeof DATA_PINS || bits < 1 || bits > (lines ? MOST_BITS : 2)) return "ERR range";
  if (dwellUs < (lines ? LEAST_SHIFT_US : bits * BREAK_US)) return "ERR range";
  if (dwellUs > MOST_DWELL_US || states > 256 || entries < 1 || entries > ROOM) return "ERR range";
  const uint8_t stateBytes = lines && lines <= 4 ? (bits + 1) / 2 : bits;
  const uint16_t first = states * stateBytes;
  if (first + entries > ROOM) return "ERR range";
  uint16_t crc = 0xFFFF;
  for (uint16_t i = 0; i < first + entries; i++) crc = crcAfter(crc, memory[i]);
  if (crc != numbers[6]) return "ERR list";
  for (uint16_t i = 0; i < first + entries; i++) {
    if (i >= first ? memory[i] >= states : !lines && memory[i] >> sizeof PARALLEL_PINS) {
      return "ERR range";
    }
  }
  list = {(uint8_t)lines, (uint8_t)bits, stateBytes, memory + first, entries, dwellUs, numbers[5], true};
  holding = true;
  return "OK";
}

// Each of these gives false as soon as the host sends anything, which ends the list.
inline bool hostIsSilent() { return !(UCSR0A & _BV(RXC0)); }

inline bool awaitTimer(uint8_t flag) {
  while (!(TIFR1 & flag)) {
    if (!hostIsSilent()) return false;
  }
  return true;
}

bool stepShifters(const uint8_t *state) {
  for (uint8_t bit = 0; bit < list.bits; bit++) {
    uint8_t levels = list.lines > 4 ? state[bit] : bit % 2 ? state[bit / 2] & 15 : state[bit / 2] >> 4;
    PORTD = (PORTD & 0x03) | levels << 2;
    PORTB = (PORTB & 0xFC) | levels >> 6;
    if (!hostIsSilent()) return false;
    __builtin_avr_delay_cycles(12);
    PORTB |= CLOCK_BIT;
    __builtin_avr_delay_cycles(14);
    PORTB &= ~CLOCK_BIT;
  }
  if (!awaitTimer(_BV(OCF1A))) return false;
  PORTB |= LATCH_BIT;
  TIFR1 = _BV(OCF1A);
  __builtin_avr_delay_cycles(14);
  PORTB &= ~LATCH_BIT;
  return true;
}

bool stepSwitch(const uint8_t *state) {
  if (!awaitTimer(_BV(OCF1A))) return false;
  writeParallel(state[0]);
  TIFR1 = _BV(OCF1A) | _BV(OCF1B);
  if (list.bits == 1) return true;
  if (!awaitTimer(_BV(OCF1B))) return false;
  writeParallel(state[1]);
  return true;
}

// With interrupts off, nothing can make an edge late.
void runList() {
  list.due = false;
  Serial.flush();
  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);
  OCR1A = list.dwellUs * TICKS_PER_US - 1;
  OCR1B = BREAK_US * TICKS_PER_US;
  TCNT1 = 0;
  TIFR1 = _BV(OCF1A) | _BV(OCF1B);
  bool going = true;
  for (uint16_t round = 0; going && (!list.rounds || round < list.rounds); round++) {
    for (uint16_t entry = 0; going && entry < list.entries; entry++) {
      const uint8_t *state = memory + list.order[entry] * list.stateBytes;
      going = list.lines ? stepShifters(state) : stepSwitch(state);
    }
  }
  TCCR1B = 0;
  interrupts();
}
#endif

// No pin moves until the whole command has been checked.
const char *perform(const char *body) {
  if (!strcmp(body, "ID")) return "OK " IDENTITY OFFER;
  if (!strcmp(body, "FAST")) {
    nextBaud = FAST_BAUD;
    return "OK";
  }
  if (!strcmp(body, "HELD")) return holding ? "OK" : "ERR unset";
  bool shift = !strncmp(body, "SHIFT ", 6);
  bool run = false;
#ifdef HAS_LISTS
  if (!strcmp(body, "ROOM")) return ROOM_REPLY;
  if (!strncmp(body, "LOAD ", 5)) return load(body + 5);
  run = !strncmp(body, "RUN ", 4);
#endif
  if (!shift && !run && strncmp(body, "PINS ", 5)) return "ERR command";

  uint16_t numbers[MOST_NUMBERS];
  uint8_t count = 0;
  for (const char *text = strchr(body, ' '); *text; count++) {
    if (count == MOST_NUMBERS) return "ERR range";
    if (!readNumber(++text, shift && !count ? 10 : 16, numbers[count])) return "ERR syntax";
  }
#ifdef HAS_LISTS
  if (run) return prepareList(numbers, count);
#endif
  return shift ? shiftWords(numbers[0], numbers + 1, count - 1) : setPins(numbers, count);
}

// A line is "SS BODY*CCCC". Anything else gets no reply.
void finishLine() {
  if (length < 9 || line[2] != ' ' || line[length - 5] != '*') return;
  line[length] = line[length - 5] = '\0';
  const char *checksum = line + length - 4;
  uint16_t stated;
  if (!readNumber(checksum, 16, stated) || *checksum || stated != crc16(line, 0xFFFF)) return;
  const char sequence[] = {line[0], line[1], ' ', '\0'};
  reply(sequence, perform(line + 3));
}

void setup() {
  for (uint8_t pin : DATA_PINS) pinMode(pin, OUTPUT);
  for (uint8_t pin : PARALLEL_PINS) pinMode(pin, OUTPUT);
  pinMode(CLOCK_PIN, OUTPUT);
  pinMode(LATCH_PIN, OUTPUT);
  Serial.begin(BAUD);
  reply("00 ", "BOOT " IDENTITY);
}

void loop() {
  if (nextBaud != baud) {
    Serial.flush();
    Serial.begin(baud = nextBaud);
  }
  int received = Serial.read();
#ifdef HAS_LISTS
  if (list.due && received < 0) runList();
  if (received == '@') list.due = false;
#endif
  if (received < 0) return;
  // A host that talks at the first rate arrives as bytes that no line holds. Go back to meet it.
  if ((received < ' ' && received != '\n' && received != '\r') || received > '~') nextBaud = BAUD;
  if (received == '@') {
    inLine = true;
    length = 0;
  } else if (inLine && received >= ' ' && received <= '~' && length < sizeof line - 1) {
    line[length++] = received;
  } else {
    if (inLine && (received == '\n' || received == '\r')) finishLine();
    inLine = false;
  }
}
