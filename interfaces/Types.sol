// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

/// @notice The market's rules. They are set at deployment, and nobody can change them.
/// @dev Durations are in seconds, and amounts in wei.
struct Policy {
    /// Objects in one batch, at most 64.
    uint8 batchLimit;
    /// Objects in one offer.
    uint8 basketLimit;
    /// Batches that one owner may commit in one UTC day.
    uint32 dailyLimit;
    /// Left with each batch.
    uint96 deposit;
    /// Left with each claim.
    uint96 bond;
    uint32 depositLock;
    uint32 deliveryWindow;
    uint32 disputeWindow;
    uint32 arbiterWindow;
    /// How long an issuer has to cash its vouchers once a payer has given notice.
    uint32 feeNotice;
    /// Ends a deposit's lock at the batch's first sale. A spammer can buy from itself.
    bool earlyRefund;
}

/// @notice Inclusive bounds in units of 1e-7 degree. `west > east` crosses the antimeridian.
struct Area {
    int32 west;
    int32 south;
    int32 east;
    int32 north;
}

/// @notice Inclusive bounds in milliseconds since 1970. An object with no time is outside every period.
struct Period {
    int64 first;
    int64 last;
}

struct Owner {
    bool registered;
    /// The UTC day of the last commit, and the number of commits on that day.
    uint32 day;
    uint32 commits;
    /// Offers for which the owner was paid.
    uint64 sales;
    /// Proven lies, and rulings against the owner.
    uint64 disputesLost;
}

/// @notice How an issuer cuts up its region. The contract does not interpret it.
struct Coverage {
    /// The search scheme's name, such as "tiles".
    bytes8 scheme;
    Area region;
    /// The region has 2^depth by 2^depth cells.
    uint8 depth;
    /// The coarsest level that can be searched.
    uint8 hMax;
    /// Seconds in an authority's epoch. A curator gives 0.
    uint32 epochLength;
}

enum IssuerStatus {
    Unknown,
    Active,
    Retired
}

struct Issuer {
    IssuerStatus status;
    Coverage coverage;
    /// SHA-256 of the block that lists a curator's segments.
    bytes32 index;
}

enum CommitmentScheme {
    Merkle,
    Rsa
}

/// @notice A vector commitment to the leaves of one batch.
struct Commitment {
    CommitmentScheme scheme;
    uint8 count;
    bytes32 value;
}

struct Batch {
    /// Bit i is set while the object at position i can be bought.
    uint64 onSale;
    /// The last second of the deposit's lock, which an offer to couriers extends. Never 0 for a committed batch.
    uint40 lockedUntil;
    /// Deliveries from this batch whose offers are not closed.
    uint64 openDeliveries;
    /// Whether the contract still holds the deposit.
    bool bonded;
    /// When the owner took the deposit back, or 0.
    uint40 refundedAt;
}

/// @notice The objects that an offer takes from one batch: bit i stands for position i.
struct Lot {
    bytes32 batch;
    uint64 positions;
}

/// @notice The contract stores only an offer's hash. Every later call passes the offer again.
struct Offer {
    address buyer;
    address owner;
    /// Zero for none.
    address arbiter;
    uint256 payment;
    /// The x of a secp256k1 point with even y, used for this offer alone.
    uint256 oneTimeKey;
    /// A salted hash of the agreed area or, under another label, of the agreed area and period.
    bytes32 termsHash;
    Lot[] lots;
}

enum Stage {
    Unknown,
    Offered,
    Delivered,
    Claimed,
    Closed
}

struct Escrow {
    Stage stage;
    /// The last second of the stage.
    uint40 deadline;
    /// Zero until the owner delivers, even if couriers have.
    bytes26 deliveryHash;
}

enum Outcome {
    Declined,
    Expired,
    Settled,
    LieProven,
    RuledForBuyer,
    RuledForOwner
}

struct Courier {
    bool registered;
    /// The least fee at which it can be appointed.
    uint96 fee;
}

/// @notice One courier of a mandate, and what the owner pays it for a share.
struct Seat {
    address courier;
    uint96 fee;
}

struct Mandate {
    /// Its number among its owner's, from 1.
    uint32 number;
    /// How many shares make a delivery, or 0 if the owner has no couriers.
    uint8 threshold;
    /// The fees of all its seats, which an offer's payment must cover.
    uint128 fees;
}

/// @notice What one courier posted for an offer.
struct Share {
    uint8 seat;
    bytes data;
}

/// @notice What a leaf hashes. A batch's manifest lists these for each object.
struct LeafParts {
    bytes32 tagHash;
    bytes32 keyHash;
    bytes32 digest;
}

/// @notice What a buyer discloses to prove that one object of a delivery is a lie.
struct Evidence {
    /// The secret of the offer's one-time key.
    uint256 secret;
    Area area;
    bytes32 termsSalt;
    /// An index into the offer's lots, and a position in that lot's batch.
    uint256 lot;
    uint8 position;
    Commitment commitment;
    LeafParts leaf;
    bytes opening;
}

enum Lie {
    None,
    Unopenable,
    WrongKey,
    WrongTag,
    /// In `LieProven`: outside the agreed terms, which are the area and any period.
    OutsideArea,
    /// Never in `LieProven`, whose readers may know only the values above. It has an event of its own.
    OutsidePeriod
}
