"""The pages of CRR auctions: bidding, results and invoices."""
