/* Runs an ATmega328P program under simavr. Standard input goes to its UART, at the rate that it is set to.
 * Standard output has a line for each event, in order:
 *   U byte baud     from its UART
 *   P levels cycle  after a change of its pins; bit n is Arduino pin n, and A0 is 14
 *   Q baud          it has gone quiet, and waits for more input
 * A list that loops never goes quiet, so it is left after BUSY_CYCLES.
 */
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdio.h>
#include <unistd.h>

enum { CLOCK_HZ = 16000000, QUIET_CYCLES = 120000, BUSY_CYCLES = 1600000, UCSR0A = 0xC0, UBRR0L = 0xC4 };

static avr_t *avr;
static FILE *events;
static avr_cycle_count_t last_event;
static unsigned levels;

static unsigned bit_cycles(void) {
  return (avr->data[UCSR0A] & 2 ? 8 : 16) * (avr->data[UBRR0L] + 1);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  fprintf(events, "U %u %u\n", value, CLOCK_HZ / bit_cycles());
  last_event = avr->cycle;
}

static void on_port(avr_irq_t *irq, uint32_t value, void *first_pin) {
  unsigned first = (size_t)first_pin, mask = (first ? 0x3Fu : 0xFCu) << first;
  unsigned now = (levels & ~mask) | (value << first & mask);
  if (now != levels) fprintf(events, "P %u %llu\n", now, (unsigned long long)avr->cycle);
  levels = now;
  last_event = avr->cycle;
}

static void no_sleep(avr_t *unused, avr_cycle_count_t cycles) {}

static void run_until_quiet(avr_cycle_count_t cycles, int whatever_happens) {
  avr_cycle_count_t start = last_event = avr->cycle;
  while (avr->cycle < (whatever_happens ? start : last_event) + cycles &&
         avr->cycle < start + BUSY_CYCLES)
    if (avr_run(avr) == cpu_Crashed) _exit(1);
}

int main(int argc, char **argv) {
  /* simavr prints on standard output too. */
  events = fdopen(dup(1), "w");
  dup2(2, 1);
  elf_firmware_t firmware = {0};
  if (argc != 2 || elf_read_firmware(argv[1], &firmware)) return 2;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = CLOCK_HZ;
  avr_load_firmware(avr, &firmware);
  avr->sleep = no_sleep;

  uint32_t no_console_and_no_polling_sleep = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console_and_no_polling_sleep);
  avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
  avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_byte, NULL);
  const size_t first_pins[] = {8, 14, 0};
  for (int port = 0; port < 3; port++) {
    avr_irq_t *irq = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B' + port), IOPORT_IRQ_PIN_ALL);
    avr_irq_register_notify(irq, on_port, (void *)first_pins[port]);
  }

  /* Time stands still while nothing comes, so that it leaves the processor to the host. */
  for (;;) {
    run_until_quiet(QUIET_CYCLES, 0);
    fprintf(events, "Q %u\n", CLOCK_HZ / bit_cycles());
    fflush(events);
    unsigned char input[4096];
    ssize_t count = read(0, input, sizeof input);
    if (count <= 0) return 0;
    for (ssize_t i = 0; i < count; i++) {
      avr_raise_irq(uart + UART_IRQ_INPUT, input[i]);
      run_until_quiet(11 * bit_cycles(), 1);
      /* The host's pause between the lines of a list, which the pipe does not keep. */
      if (input[i] == '\n') run_until_quiet(LOAD_US * (CLOCK_HZ / 1000000), 1);
    }
  }
}
