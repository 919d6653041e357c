//! Firmware that keeps a deadline, on RTIC. Interrupts only fill two queues. The idle task empties
//! them between the slices of a search, tracks the targets, and keeps the plan in flash.
#![no_std]
#![no_main]

mod device;
mod inputs;
mod sensor;

#[rtic::app(device = crate::device, peripherals = false)]
mod app {
    use crate::inputs::{self, Line, Player, Snapshot};
    use crate::sensor::Sensor;
    use heapless::spsc::{Consumer, Producer, Queue};
    use isac_firmware::qemu::{self, Converter, Flash};

    /// 5 ms at the timer's 25 MHz, which is 39,000 emulated instructions.
    const SNAPSHOT_TICKS: u32 = 125_000;

    #[shared]
    struct Shared {}

    #[local]
    struct Local {
        bytes_in: Producer<'static, u8>,
        line: Line,
        snapshots_in: Producer<'static, Snapshot>,
        snapshots: Consumer<'static, Snapshot>,
    }

    // The queues cover the longest step of the idle task: a packet, and 11 snapshots.
    #[init(local = [bytes: Queue<u8, 512> = Queue::new(), queue: Queue<Snapshot, 12> = Queue::new()])]
    fn init(context: init::Context) -> (Shared, Local) {
        qemu::start();
        Converter::start(SNAPSHOT_TICKS);
        let ((bytes_in, bytes), (snapshots_in, snapshots)) =
            (context.local.bytes.split(), context.local.queue.split());
        (Shared {}, Local { bytes_in, line: Line(bytes), snapshots_in, snapshots })
    }

    #[task(binds = UART, priority = 2, local = [bytes_in])]
    fn take_bytes(context: take_bytes::Context) {
        qemu::clear_uart_interrupt();
        while let Some(byte) = qemu::read_byte() {
            inputs::BYTES.count(context.local.bytes_in.enqueue(byte).is_ok());
        }
    }

    #[task(binds = CONVERTER, priority = 1, local = [snapshots_in, player: Player = Player::new()])]
    fn take_snapshot(context: take_snapshot::Context) {
        Converter::clear_interrupt();
        if let Some(snapshot) = context.local.player.next() {
            inputs::SNAPSHOTS.count(context.local.snapshots_in.enqueue(snapshot).is_ok());
        }
    }

    #[idle(local = [line, snapshots])]
    fn idle(context: idle::Context) -> ! {
        let (line, snapshots, mut sensor) =
            (context.local.line, context.local.snapshots, Sensor::boot(Flash));
        loop {
            while let Some(snapshot) = snapshots.dequeue() {
                sensor.take(&snapshot);
            }
            sensor.serve(line);
            if !sensor.work(line) {
                // With interrupts masked, one that comes after the check still ends the sleep.
                cortex_m::interrupt::free(|_| {
                    if !snapshots.ready() && !line.0.ready() {
                        cortex_m::asm::wfi()
                    }
                });
            }
        }
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    isac_firmware::qemu::fail()
}
