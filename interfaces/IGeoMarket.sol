// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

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
interface IRules {
    error BadBatchLimit(uint8 batchLimit);
    error ZeroLimit();
    error ZeroWindow();

    function policy() external view returns (Policy memory);

    /// @notice A hash of the chain id and this contract's address, taken at deployment. It is part of
    /// every batch id, committed element and offer id, so none of them counts in another market.
    function DOMAIN() external view returns (bytes32);
}

/// @title Owners and issuers
interface IRegistry {
    event OwnerRegistered(address indexed owner);
    event IssuerRegistered(address indexed issuer, bytes32 name, Coverage coverage, string uri, bytes publicKey);
    event IssuerMoved(address indexed issuer, string uri);
    event IndexPublished(address indexed issuer, bytes32 index);
    event IssuerRetired(address indexed issuer);

    error AlreadyRegistered(address account);
    error NameTaken(bytes32 name, address issuer);
    error IssuerNotActive(address issuer);

    /// @notice All of an owner's set-up.
    function register() external;

    /// @notice Registers the caller as a curator or an authority, once and under a name never used.
    /// @param publicKey An authority's key. A curator gives none.
    function registerIssuer(bytes32 name, Coverage calldata coverage, string calldata uri, bytes calldata publicKey)
        external;

    function moveIssuer(string calldata uri) external;

    function publishIndex(bytes32 index) external;

    /// @notice Takes no more batches for the calling issuer, for good. It can still cash its fees.
    function retireIssuer() external;

    function ownerOf(address owner) external view returns (Owner memory);

    function issuerOf(address issuer) external view returns (Issuer memory);

    function issuerNamed(bytes32 name) external view returns (address);
}

/// @title Commitments and their deposits
interface IListings {
    event Committed(
        bytes32 indexed batch,
        address indexed owner,
        address issuer,
        Commitment commitment,
        bytes32 manifest,
        uint40 lockedUntil
    );
    event Delisted(bytes32 indexed batch, uint64 positions);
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
    /// @param manifest SHA-256 of the batch's manifest, which is its address in the store.
    /// @param issuer The curator or authority through which the batch can be found.
    function commit(Commitment calldata commitment, bytes32 manifest, address issuer)
        external
        payable
        returns (bytes32 batch);

    /// @notice Takes objects of the caller's batch off sale, for good. Open offers stay open.
    function delist(bytes32 batch, uint64 positions) external;

    /// @notice Returns the deposits of the caller's batches. The batches stay on sale, unbonded.
    function refundDeposits(bytes32[] calldata batches) external;

    function batchOf(address owner, bytes32 batch) external view returns (Batch memory);

    function batchId(address owner, Commitment calldata commitment) external view returns (bytes32);
}

/// @title Offers, deliveries and payment
interface IExchange {
    event Offered(
        bytes32 indexed id, address indexed buyer, address indexed owner, Offer offer, uint40 deadline, bytes terms
    );
    event Delivered(bytes32 indexed id, uint40 deadline, bytes delivery);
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

    /// @notice Puts the payment in escrow. The buyer cannot take it back before the deadline, or it
    /// could read a pending delivery and leave first.
    /// @param terms The area and its receipt, sealed for the owner. They are only published here:
    /// the owner compares them with `termsHash` before it delivers.
    function makeOffer(Offer calldata offer, bytes calldata terms) external payable returns (bytes32 id);

    /// @notice The owner refunds an offer that it has not answered.
    function decline(Offer calldata offer) external;

    /// @notice Anyone refunds an offer that got no delivery by its deadline.
    function expire(Offer calldata offer) external;

    /// @notice The owner hands over keys and geo-tags, and the dispute window starts. An owner who has
    /// taken a batch's deposit back since the offer can only decline, or it could always dodge the slash.
    /// @param delivery The x of the owner's point R, then 48 padded bytes for each object: lot by lot,
    /// and by rising position.
    function deliver(Offer calldata offer, bytes calldata delivery) external;

    /// @notice Pays the owners. An offer's buyer may settle it at any time after the delivery, and
    /// anyone may after the deadline. A claim's bond goes to the owner if the buyer settles within the
    /// arbiter's window, and back to the buyer if that window ends with no ruling.
    function settle(Offer[] calldata offers) external;

    function escrowOf(bytes32 id) external view returns (Escrow memory);

    function offerId(Offer calldata offer) external view returns (bytes32);
}

/// @title Lies that the contract can check, and claims that it cannot
interface IDisputes {
    event LieProven(bytes32 indexed id, bytes32 indexed batch, uint8 position, Lie lie, uint256 slashed);
    event OutsidePeriod(bytes32 indexed id);
    event Complained(bytes32 indexed id, address indexed owner);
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
    function dispute(Offer calldata offer, bytes calldata delivery, Evidence calldata evidence) external;

    function disputeDated(
        Offer calldata offer,
        bytes calldata delivery,
        Evidence calldata evidence,
        Period calldata period
    ) external;

    function complain(Offer calldata offer) external;

    function complaintsOf(address owner) external view returns (uint256);

    /// @notice The buyer asks the offer's arbiter about the content, with the bond as the ether sent.
    /// The arbiter's window replaces the dispute window, and a lie can still be proven in it.
    function claim(Offer calldata offer) external payable;

    /// @notice The arbiter gives payment and bond to one side. No deposit is slashed.
    function rule(Offer calldata offer, bool forBuyer) external;

    function verifierOf(CommitmentScheme scheme) external view returns (IVerifier);
}

/// @title A market for geo-tagged data whose locations stay hidden
/// @notice There is no administrator, no upgrade and no fee. The code has had no outside audit.
/// @dev Trust assumptions:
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
interface IGeoMarket is IDisputes, IExchange, IListings, IRules, IPayouts, IRegistry {
    function VERSION() external view returns (uint256);

    function FEES() external view returns (ITokenFees);
}
