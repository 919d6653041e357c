use crate::model::{Scene, TestPlan, frame_of, narrowed};
use isac_core::link::{Deframer, Endpoint, MAX_DATA, MAX_PACKET, Reply, Request, SampleFormat, encode};
use isac_core::{
    Complex, Error, Field, Frame, Motion, Partition, Plan, PlanParts, Prior, Search, Searching, Status,
};
use rand::RngExt;

struct Bench<const S: usize> {
    endpoint: Endpoint<S, 1024>,
    plan: Plan<f32, 12, S, 3>,
    frame: Frame<f32, 12, 3>,
    sequence: u16,
}

fn packet(sequence: u16, request: &Request) -> Vec<u8> {
    encode(sequence, request, &mut [0; MAX_PACKET]).unwrap().to_vec()
}

impl Bench<4> {
    fn new() -> Self {
        Self::running(TestPlan::decode(&Scene::new(0, false, 1.0).bytes()).unwrap())
    }
}

impl<const S: usize> Bench<S> {
    fn running(plan: Plan<f32, 12, S, 3>) -> Self {
        Self { endpoint: Endpoint::new(), plan, frame: Frame::new(), sequence: 0 }
    }

    fn feed(&mut self, bytes: &[u8]) -> Option<Reply> {
        let (mut deframer, mut reply) = (Deframer::new(), None);
        for &byte in bytes {
            for &byte in self.endpoint.receive(byte, &mut self.plan, &mut self.frame).unwrap_or_default() {
                reply = deframer.push(byte).map(|packet| packet.message().unwrap()).or(reply);
            }
        }
        reply
    }

    fn ask(&mut self, request: Request) -> Reply {
        self.sequence += 1;
        self.feed(&packet(self.sequence, &request)).unwrap()
    }

    fn transfer(&mut self, begin: Request, bytes: &[u8]) {
        assert_eq!(self.ask(begin), Reply::Done);
        for (index, bytes) in bytes.chunks(MAX_DATA).enumerate() {
            assert_eq!(self.ask(Request::Data { offset: (index * MAX_DATA) as u32, bytes }), Reply::Done);
        }
    }
}

#[test]
fn a_greeting_has_the_documented_bytes() {
    // COBS of 01 00, 00 and their CRC, which is zlib's crc32(b"\1\0\0") = 0xFE83B325.
    assert_eq!(packet(1, &Request::Hello), [0, 2, 1, 1, 5, 0x25, 0xB3, 0x83, 0xFE, 0]);
    let mut bench = Bench::new();
    let Reply::Greeting(it) = bench.ask(Request::Hello) else { panic!() };
    assert_eq!(
        (it.protocol, it.elements, it.scatterers, it.streams, it.plan_bytes, it.plan_id),
        (1, 12, 4, 3, 1024, bench.plan.id())
    );
}

#[test]
fn the_longest_data_of_any_content_fits_a_packet() {
    for fill in [0, 0xFF] {
        let request = Request::Data { offset: u32::MAX, bytes: &[fill; MAX_DATA] };
        let mut deframer = Deframer::new();
        let whole = packet(0xFFFF, &request)
            .into_iter()
            .filter(|&byte| deframer.push(byte).is_some_and(|it| it.message() == Ok(request)));
        assert_eq!(whole.count(), 1);
    }
}

#[test]
fn a_plan_takes_effect_whole_or_not_at_all() {
    let (mut bench, new) = (Bench::new(), Scene::new(1, true, 1.0));
    let (old, mut bytes) = (bench.plan.clone(), new.bytes());
    let begin = Request::BeginPlan(bytes.len() as u32);
    assert_eq!(
        bench.ask(Request::BeginPlan(1025)),
        Reply::Refused(Error::TooLarge { field: Field::Bytes, needed: 1025, capacity: 1024 })
    );
    bench.transfer(begin, &bytes[..MAX_DATA]);
    assert_eq!(bench.ask(Request::CommitPlan), Reply::Refused(Error::OutOfOrder));
    assert_eq!(bench.ask(Request::Data { offset: 0, bytes: &[1] }), Reply::Refused(Error::OutOfOrder));
    bytes[99] ^= 1;
    bench.transfer(begin, &bytes);
    assert_eq!(bench.ask(Request::CommitPlan), Reply::Refused(Error::Damaged));
    bench.transfer(begin, &new.bytes());
    assert_eq!(bench.plan, old);
    assert!(matches!(bench.ask(Request::CommitPlan), Reply::Greeting(it) if it.plan_id == new.plan.id()));
    assert_eq!(bench.plan, TestPlan::decode(&new.bytes()).unwrap());
    assert_eq!(bench.endpoint.committed_plan(), Some(&new.bytes()[..]));
}

#[test]
fn a_repeated_request_is_answered_again_and_done_once() {
    let mut bench = Bench::new();
    let begin = Request::BeginFrame { plan_id: bench.plan.id(), format: SampleFormat::Counts(1e-3) };
    bench.ask(Request::Track(Motion::new(0.01, 0.001)));
    bench.transfer(begin, &[0x3F; 2 * 8 + 5 * 4]);
    assert_eq!(
        bench.feed(&packet(bench.sequence, &Request::Data { offset: 0, bytes: &[0x3F; 36] })),
        Some(Reply::Done)
    );
    assert_eq!(bench.frame.snapshots(), 1);
    let first = bench.ask(Request::Estimate(Search::LOCAL));
    assert!(matches!(&first, Reply::Estimate(report) if report.staleness.is_some()));
    assert_eq!(bench.feed(&packet(bench.sequence, &Request::Estimate(Search::LOCAL))), Some(first));

    // The firmware takes the frame for its own samples, part-way through a replay.
    bench.transfer(begin, &[0x3F; 36]);
    bench.frame.clear();
    assert_eq!(bench.ask(Request::Estimate(Search::LOCAL)), Reply::Refused(Error::OutOfOrder));
}

#[test]
fn noise_gets_no_reply_and_spoils_nothing_after_it() {
    let (mut bench, mut rng) = (Bench::new(), Scene::new(0, false, 0.0).rng);
    for _ in 0..500 {
        let noise: Vec<u8> = (0..rng.random_range(0..900)).map(|_| rng.random_range(1..=255)).collect();
        assert_eq!(bench.feed(&noise), None);
        assert!(matches!(bench.ask(Request::Bound), Reply::Bound(_)));
    }
}

#[test]
fn an_estimate_of_any_size_arrives_whole() {
    for targets in 1..=16 {
        let identity: Vec<_> =
            (0..targets * targets).map(|k| f32::from(k / targets == k % targets)).collect();
        let complex: Vec<_> = identity.iter().map(Complex::from).collect();
        let angles: Vec<_> = (0..targets).map(|s| 0.1 * s as f32 - 0.7).collect();
        let (ones, mut parts) = ([Complex::from(1.0); 16], PlanParts::default());
        let prior = Prior::new(&angles, &identity, &ones[..targets], &complex).unwrap();
        (parts.beamformer, parts.gains, parts.weights) =
            (&ones[..3], &[1.0; 16][..targets], &[1.0; 16][..targets]);
        let plan =
            Plan::<f32, 12, 16, 3>::new(Partition::from_letters("TRR").unwrap(), prior, &parts).unwrap();
        let mut frame = Frame::new();
        frame.push(&plan, &ones[..1], &ones[..2]).unwrap();
        let expected = frame.estimate(&plan, plan.prior(), Search::GLOBAL).unwrap();

        let begin = Request::BeginFrame { plan_id: plan.id(), format: SampleFormat::Float };
        let mut bench = Bench::running(plan);
        bench.ask(Request::Track(Motion::new(0.01, 0.001)));
        assert_eq!(bench.ask(Request::Details), Reply::Refused(Error::OutOfOrder));
        bench.transfer(begin, [1f32, 0.0, 1.0, 0.0, 1.0, 0.0].map(f32::to_le_bytes).as_flattened());
        let replies = [Request::Estimate(Search::GLOBAL), Request::Details].map(|request| bench.ask(request));
        let [Reply::Estimate(mut report), Reply::Details(details)] = replies else { panic!("{replies:?}") };
        assert_eq!(report.rcs().len(), if targets <= 13 { targets } else { 0 });
        report.complete(&details);
        assert!(report.rcs().iter().map(|&[re, im]| Complex::new(re, im)).eq(expected.rcs().iter().copied()));
        assert_eq!((report.angles(), details.other_peak()), (expected.angles(), expected.other_peak()));
        assert_eq!((details.misfit, details.track_lost), (expected.misfit(), false));
    }
}

#[test]
fn replayed_and_live_snapshots_never_mix() {
    let (mut bench, (symbols, echo)) = (Bench::new(), Scene::new(0, false, 1.0).record(0.0, 8));
    let (plan, symbols, echo) = (bench.plan.clone(), narrowed(&symbols), narrowed(&echo));
    let expected = frame_of(&plan, &symbols, &echo).estimate(&plan, plan.prior(), Search::LOCAL).unwrap();
    let begin = Request::BeginFrame { plan_id: plan.id(), format: SampleFormat::Counts(1e-3) };

    // The host leaves a replay unfinished, and tries to go on in the middle of a live frame.
    bench.transfer(begin, &[0x3F; 4 * 36]);
    bench.frame.push(&plan, &symbols[..8], &echo[..20]).unwrap();
    for request in
        [Request::Data { offset: 4 * 36, bytes: &[0x3F; 36] }, Request::Estimate(Search::LOCAL), begin]
    {
        assert_eq!(bench.ask(request), Reply::Refused(Error::OutOfOrder));
    }
    bench.ask(Request::Hello);
    bench.frame.push(&plan, &symbols[8..], &echo[20..]).unwrap();
    let found = bench.frame.estimate(&plan, plan.prior(), Search::LOCAL).unwrap();
    assert!(found.angles().iter().zip(expected.angles()).all(|(a, b)| (a - b).abs() < 1e-5));

    bench.transfer(begin, &[0x3F; 36]);
    assert_eq!(bench.frame.estimate(&plan, plan.prior(), Search::LOCAL).unwrap().status(), Status::NoData);
}

#[test]
fn a_byte_starts_no_search_and_slices_give_the_same_reply() {
    let mut bench = Bench::new();
    let begin = Request::BeginFrame { plan_id: bench.plan.id(), format: SampleFormat::Counts(1e-3) };
    bench.transfer(begin, &[0x3F; 36]);
    let whole = bench.ask(Request::Estimate(Search::GLOBAL));

    bench.transfer(begin, &[0x3F; 36]);
    let (request, mut searching) =
        (packet(99, &Request::Estimate(Search::GLOBAL)), Searching::new(Search::LOCAL));
    let Bench { endpoint, plan, frame, .. } = &mut bench;
    let slices = (1..).find(|_| {
        // The host repeats its request while it waits.
        assert!(
            request.iter().all(|&byte| endpoint.accept(byte, plan, frame).is_none()) && endpoint.is_busy()
        );
        endpoint.work(plan, frame, &mut searching, 4).is_some()
    });
    assert!(slices > Some(10) && !endpoint.is_busy());
    assert_eq!(bench.feed(&request), Some(whole));
}

#[test]
fn sending_the_running_plan_again_keeps_the_live_frame_and_another_plan_drops_it() {
    let mut bench = Bench::new();
    bench.frame.push(&bench.plan, &[Complex::ONE; 2], &[Complex::ONE; 10]).unwrap();
    for (seed, snapshots) in [(0, 1), (1, 0)] {
        let bytes = Scene::new(seed, false, 1.0).bytes();
        bench.transfer(Request::BeginPlan(bytes.len() as u32), &bytes);
        assert!(matches!(bench.ask(Request::CommitPlan), Reply::Greeting(_)));
        assert_eq!(bench.frame.snapshots(), snapshots);
    }
}
