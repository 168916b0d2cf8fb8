// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {ICouriers} from "./ICouriers.sol";
import {IPayouts} from "./IPayouts.sol";
import {ITokenFees} from "./ITokenFees.sol";
import {IVerifier} from "./IVerifier.sol";
import {
    Batch,
    Commitment,
    CommitmentScheme,
    Coverage,
    Escrow,
    Evidence,
    Issuer,
    Lie,
    Offer,
    Outcome,
    Owner,
    Period,
    Policy,
    Stage
} from "./Types.sol";

/// @title The market's fixed rules
/// @notice They are chosen at deployment, and nobody can change them.
interface IRules {
    error BadBatchLimit(uint8 batchLimit);
    error ZeroLimit();
    error ZeroWindow();

    /// @notice The rules that were chosen at deployment.
    /// @return The policy.
    function policy() external view returns (Policy memory);

    /// @notice A hash of the chain id and this contract's address, taken at deployment. It is part of
    /// every batch id, committed element and offer id, so none of them counts in another market.
    /// @return The hash.
    function DOMAIN() external view returns (bytes32);
}

/// @title Owners and issuers
/// @notice Anyone may register as either. A buyer need not register.
interface IRegistry {
    /// @notice An owner may now commit.
    /// @param owner The new owner.
    event OwnerRegistered(address indexed owner);

    /// @notice A curator or an authority is open for batches.
    /// @param issuer Its address.
    /// @param name Its name.
    /// @param coverage Its search scheme and grid.
    /// @param uri Where it answers.
    /// @param publicKey An authority's key, or nothing.
    event IssuerRegistered(address indexed issuer, bytes32 name, Coverage coverage, string uri, bytes publicKey);

    /// @notice An issuer answers somewhere else.
    /// @param issuer Its address.
    /// @param uri Where it now answers.
    event IssuerMoved(address indexed issuer, string uri);

    /// @notice A curator has a new index.
    /// @param issuer The curator.
    /// @param index SHA-256 of the block that lists its segments.
    event IndexPublished(address indexed issuer, bytes32 index);

    /// @notice An issuer takes no more batches.
    /// @param issuer Its address.
    event IssuerRetired(address indexed issuer);

    error AlreadyRegistered(address account);
    error NameTaken(bytes32 name, address issuer);
    error IssuerNotActive(address issuer);

    /// @notice All of an owner's set-up.
    function register() external;

    /// @notice Registers the caller as a curator or an authority, once and under a name never used.
    /// @param name Text, padded with zeros.
    /// @param coverage The search scheme and the grid.
    /// @param uri Where the issuer answers. It is only published.
    /// @param publicKey An authority's key. A curator gives none.
    function registerIssuer(bytes32 name, Coverage calldata coverage, string calldata uri, bytes calldata publicKey)
        external;

    /// @notice Publishes another place at which the calling issuer answers.
    /// @param uri The new place.
    function moveIssuer(string calldata uri) external;

    /// @notice Replaces the calling curator's index.
    /// @param index SHA-256 of the block that lists its segments.
    function publishIndex(bytes32 index) external;

    /// @notice Takes no more batches for the calling issuer, for good. It can still cash its fees.
    function retireIssuer() external;

    /// @notice An owner's reputation, and its commits of the day.
    /// @param owner Any address.
    /// @return Its record, all zero if it never registered.
    function ownerOf(address owner) external view returns (Owner memory);

    /// @notice An issuer's status, coverage and index.
    /// @param issuer Any address.
    /// @return Its record, all zero if it never registered.
    function issuerOf(address issuer) external view returns (Issuer memory);

    /// @notice Finds an issuer, active or retired, by its name.
    /// @param name Text, padded with zeros.
    /// @return Its address, or zero.
    function issuerNamed(bytes32 name) external view returns (address);
}

/// @title Commitments and their deposits
/// @notice An owner puts objects on sale in batches, and backs each batch with a deposit.
interface IListings {
    /// @notice A batch is on sale.
    /// @param batch The batch's id.
    /// @param owner Who sells it.
    /// @param issuer Through whom it can be found.
    /// @param commitment What fixes its objects.
    /// @param manifest SHA-256 of its manifest.
    /// @param lockedUntil The last second of its deposit's lock.
    event Committed(
        bytes32 indexed batch,
        address indexed owner,
        address issuer,
        Commitment commitment,
        bytes32 manifest,
        uint40 lockedUntil
    );

    /// @notice Objects are off sale.
    /// @param batch Their batch's id.
    /// @param positions Bit i stands for position i.
    event Delisted(bytes32 indexed batch, uint64 positions);

    /// @notice An owner has taken a deposit back.
    /// @param batch The id of the batch that it backed.
    event DepositRefunded(bytes32 indexed batch);

    error NotRegistered(address owner);
    error BadBatchSize(uint8 count, uint8 limit);
    error WrongDeposit(uint256 sent, uint256 deposit);
    error DailyLimitReached(uint32 limit, uint256 resetsAt);
    error AlreadyCommitted(bytes32 batch);
    error NotOnSale(bytes32 batch, uint64 positions);
    error NoDeposit(bytes32 batch);
    error DepositLocked(bytes32 batch, uint40 lockedUntil);
    error DeliveriesOpen(bytes32 batch, uint64 count);

    /// @notice Puts a batch on sale, with the deposit as the ether sent.
    /// @param commitment Fixes the place, time, key and content of each object.
    /// @param manifest SHA-256 of the batch's manifest, which is its address in the store.
    /// @param issuer The curator or authority through which the batch can be found.
    /// @return batch The batch's id.
    function commit(Commitment calldata commitment, bytes32 manifest, address issuer)
        external
        payable
        returns (bytes32 batch);

    /// @notice Takes objects of the caller's batch off sale, for good. Open offers stay open.
    /// @param batch The batch's id.
    /// @param positions Bit i stands for position i. Each must still be on sale.
    function delist(bytes32 batch, uint64 positions) external;

    /// @notice Returns the deposits of the caller's batches. The batches stay on sale, unbonded.
    /// @param batches Their ids. Each must be past its lock, and have no open delivery.
    function refundDeposits(bytes32[] calldata batches) external;

    /// @notice What is on sale in a batch, and the state of its deposit.
    /// @param owner Who committed it.
    /// @param batch The batch's id.
    /// @return Its record, all zero if this owner never committed it.
    function batchOf(address owner, bytes32 batch) external view returns (Batch memory);

    /// @notice The id under which this market files a commitment.
    /// @param owner Who commits it.
    /// @param commitment The commitment.
    /// @return The id, whether or not it is committed.
    function batchId(address owner, Commitment calldata commitment) external view returns (bytes32);
}

/// @title Offers, deliveries and payment
/// @notice The market holds a buyer's payment until the offer is settled or refunded.
interface IExchange {
    /// @notice A payment is in escrow.
    /// @param id The offer's id.
    /// @param buyer Who paid.
    /// @param owner Who may deliver.
    /// @param offer What later calls must pass.
    /// @param deadline The last second for the delivery.
    /// @param terms The terms, sealed for the owner.
    event Offered(
        bytes32 indexed id, address indexed buyer, address indexed owner, Offer offer, uint40 deadline, bytes terms
    );

    /// @notice An owner has answered an offer. For an offer to couriers it can come twice: with no bytes once
    /// enough shares are posted, and again if the owner then delivers herself.
    /// @param id The offer's id.
    /// @param deadline The last second for a dispute or a claim.
    /// @param delivery What a dispute must pass.
    event Delivered(bytes32 indexed id, uint40 deadline, bytes delivery);

    /// @notice An offer is paid or refunded, for good.
    /// @param id The offer's id.
    /// @param outcome How it ended.
    event Closed(bytes32 indexed id, Outcome outcome);

    error WrongCaller(address caller, address expected);
    error WrongPayment(uint256 sent, uint256 payment);
    error OwnOffer();
    error PartyAsArbiter(address arbiter);
    error BadOneTimeKey(uint256 key);
    error BadBasketSize(uint256 count, uint8 limit);
    error WrongStage(bytes32 id, Stage stage);
    error TooLate(bytes32 id, uint40 deadline);
    error TooEarly(bytes32 id, uint40 deadline);
    error RefundedSinceOffer(bytes32 batch, uint40 refundedAt);
    error WrongDeliveryLength(uint256 length, uint256 expected);
    error CannotDecline(bytes32 id);
    error TooLittleGas(uint256 needed);

    /// @notice Puts the payment in escrow. The buyer cannot take it back before the deadline, or it
    /// could read a pending delivery and leave first.
    /// @param offer The caller is its buyer, and the ether sent is its payment.
    /// @param terms The area, its receipt and any period, sealed for the owner. They are only published here:
    /// the owner compares them with `termsHash` before it delivers.
    /// @return id The offer's id.
    function makeOffer(Offer calldata offer, bytes calldata terms) external payable returns (bytes32 id);

    /// @notice The owner refunds an offer that it has not answered, unless that was made to couriers.
    /// @param offer The offer, as it was made.
    function decline(Offer calldata offer) external;

    /// @notice Anyone refunds an offer that got no delivery by its deadline.
    /// @param offer The offer, as it was made.
    function expire(Offer calldata offer) external;

    /// @notice The owner hands over keys and geo-tags. The buyer can dispute from now until `disputeWindow`
    /// after the offer's deadline. An owner who has taken a batch's deposit back since the offer can only
    /// decline, or it could always dodge the slash. An offer to couriers takes one delivery too, even after
    /// their shares, and that is then what is judged.
    /// @param offer The offer, as it was made.
    /// @param delivery The x of the owner's point R, then 48 padded bytes for each object: lot by lot, and by
    /// rising position.
    function deliver(Offer calldata offer, bytes calldata delivery) external;

    /// @notice Pays the owners and any couriers. An offer's buyer may settle it at any time after the delivery, and
    /// anyone may after the deadline. A claim's bond goes to the owner if the buyer settles within the
    /// arbiter's window, and back to the buyer if that window ends with no ruling.
    /// @dev Returning a bond needs 250,000 gas to be left, though it uses far less. Estimates allow for that.
    /// @param offers The offers, as they were made. Closed ones are skipped, so only a `Closed` event shows
    /// that this call paid one. If any other cannot be settled, the whole call reverts.
    function settle(Offer[] calldata offers) external;

    /// @notice How far an offer has come.
    /// @param id The offer's id.
    /// @return Its stage and deadline, all zero if it was never made.
    function escrowOf(bytes32 id) external view returns (Escrow memory);

    /// @notice The id under which this market files an offer.
    /// @param offer The offer.
    /// @return The id, whether or not the offer is made.
    function offerId(Offer calldata offer) external view returns (bytes32);
}

/// @title Lies that the contract can check, and claims that it cannot
/// @notice The contract judges a dispute, the offer's arbiter a claim, and nobody a complaint.
interface IDisputes {
    /// @notice A buyer has won a dispute.
    /// @param id The offer's id.
    /// @param batch The batch of the object that it was about.
    /// @param position The object's position there.
    /// @param lie The lie. A time outside the period stands as `OutsideArea`.
    /// @param slashed The deposit that the owner lost, or 0 if the batch had none.
    event LieProven(bytes32 indexed id, bytes32 indexed batch, uint8 position, Lie lie, uint256 slashed);

    /// @notice Follows a `LieProven` whose lie is a time outside the agreed period.
    /// @param id The offer's id.
    event OutsidePeriod(bytes32 indexed id);

    /// @notice A buyer has marked a sale as bad.
    /// @param id The offer's id.
    /// @param owner Who was paid.
    event Complained(bytes32 indexed id, address indexed owner);

    /// @notice A buyer has asked the arbiter.
    /// @param id The offer's id.
    /// @param arbiter Who may rule.
    /// @param deadline The last second for a ruling or a dispute.
    event Claimed(bytes32 indexed id, address indexed arbiter, uint40 deadline);

    error WrongDelivery();
    error WrongSecret();
    error WrongTerms();
    error NotInOffer(uint256 lot, uint8 position);
    error WrongCommitment(bytes32 batch);
    error NothingProven();
    error NoArbiter();
    error WrongBond(uint256 sent, uint256 bond);
    error NoSaleToComplainOf(bytes32 id);

    /// @notice The buyer proves a lie, and is refunded. The batch goes off sale. Half of its deposit
    /// goes to the buyer and the rest is burnt, so an owner loses by disputing itself.
    /// @dev Even a call that reverts makes the whole offer public. Simulate it on a node that you trust.
    /// @param offer The offer, as it was made. Its terms have no period.
    /// @param delivery The bytes of its `Delivered` event.
    /// @param evidence The offer's secret and terms, and one object's leaf with its opening.
    function dispute(Offer calldata offer, bytes calldata delivery, Evidence calldata evidence) external;

    /// @notice As `dispute`, for terms that fix a period. A committed time outside it is one more lie.
    /// @param offer The offer, as it was made.
    /// @param delivery The bytes of its `Delivered` event.
    /// @param evidence The offer's secret and terms, and one object's leaf with its opening.
    /// @param period The agreed period.
    function disputeDated(
        Offer calldata offer,
        bytes calldata delivery,
        Evidence calldata evidence,
        Period calldata period
    ) external;

    /// @notice The buyer marks a sale as bad, once. Nothing is checked, and no ether moves.
    /// @param offer The offer, as it was made. It must have ended with the owner paid.
    function complain(Offer calldata offer) external;

    /// @notice How many of an owner's sales their buyers have marked as bad.
    /// @param owner Any address.
    /// @return The count, which never exceeds its sales.
    function complaintsOf(address owner) external view returns (uint256);

    /// @notice The buyer asks the offer's arbiter about the content, with the bond as the ether sent.
    /// The arbiter's window replaces the dispute window, and a lie can still be proven in it.
    /// @param offer The offer, as it was made. It must name an arbiter.
    function claim(Offer calldata offer) external payable;

    /// @notice The arbiter gives payment and bond to one side. No deposit is slashed.
    /// @param offer The offer, as it was made.
    /// @param forBuyer True refunds the buyer, and false pays the owner.
    function rule(Offer calldata offer, bool forBuyer) external;

    /// @notice The contract that checks the openings of one kind of commitment.
    /// @param scheme The kind.
    /// @return The verifier, which is fixed at deployment.
    function verifierOf(CommitmentScheme scheme) external view returns (IVerifier);
}

/// @title A market for geo-tagged data whose locations stay hidden
/// @notice There is no administrator, no upgrade and no fee. The code has had no outside audit.
/// @dev Trust assumptions, beside those of `ICouriers`:
/// - A buyer checks the manifest against the commitment before it pays. Without the leaves it cannot
///   open the commitment, and so cannot dispute.
/// - A buyer can get a transaction mined within the dispute window.
/// - Before it delivers, an owner checks the payment, the arbiter, and that the area behind
///   `termsHash` holds every object. The contract knows no prices.
/// - A batch whose deposit was refunded before the offer has nothing to slash. A lie is still refunded.
/// - An arbiter can give an offer's payment to either side. Delivering accepts the arbiter named.
/// - Nothing shows that a geo-tag is true, or that a committed key opens anything useful.
/// - Names, URIs, coverages and manifests are strangers' data, which readers must validate.
/// - Addresses are free, so reputation and the daily limit can be gamed at the cost of gas and deposits.
/// - Nobody can factor the RSA-2048 challenge number. This matters to RSA batches alone.
/// - Block times may be off by seconds, so windows should be hours or days.
interface IGeoMarket is ICouriers, IDisputes, IExchange, IListings, IRules, IPayouts, IRegistry {
    /// @notice Which functions and rules this market has. A market of version 1 reverts.
    /// @return The version.
    function VERSION() external view returns (uint256);

    /// @notice The contract that holds the fee channels.
    /// @return The contract, which is fixed at deployment.
    function FEES() external view returns (ITokenFees);
}
