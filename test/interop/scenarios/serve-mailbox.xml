<?xml version="1.0" encoding="UTF-8"?>
<!-- Follows a mailbox with each rate and with conditions. A NOTIFY that comes in a pause fails it. -->
<scenario name="serve-mailbox">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:bob@example.com>;tag=one
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Contact: <sip:sipp@127.0.0.1:[local_port]>
    Event: message-summary;max-rate=0.5
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp=";tag=[^;]+" search_in="hdr" header="To:" check_it="true" assign_to="tag"/>
      <ereg regexp=";gr=" search_in="hdr" header="Contact:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="Voice-Message: 2/8" search_in="body" check_it="true" assign_to="checked"/>
      <ereg regexp="active;expires=600;max-rate=0\.5$" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="checked"/>
      <ereg regexp="[0-9a-f]+" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="old"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <pause milliseconds="1500"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="Voice-Message: 4/8.*Subject: Three.*Subject: Four" search_in="body" check_it="true" assign_to="checked"/>
      <ereg regexp="[0-9a-f]+" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="etag"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:bob@example.com>;tag=one
    To: <sip:[service]@example.com>[$tag]
    Call-ID: [call_id]
    CSeq: 2 SUBSCRIBE
    Contact: <sip:sipp@127.0.0.1:[local_port]>
    Event: message-summary;max-rate=0.5
    Expires: 600
    Suppress-If-Match: [$etag]
    Content-Length: 0
  ]]></send>
  <recv response="204"/>
  <pause milliseconds="300"/>
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:bob@example.com>;tag=one
    To: <sip:[service]@example.com>[$tag]
    Call-ID: [call_id]
    CSeq: 3 SUBSCRIBE
    Contact: <sip:sipp@127.0.0.1:[local_port]>
    Event: message-summary;force=1
    Expires: 600
    Suppress-If-Match: [$old]
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="Voice-Message: 4/8" search_in="body" check_it="true" assign_to="checked"/>
      <ereg regexp="Subject" search_in="body" check_it_inverse="true" assign_to="checked"/>
      <ereg regexp="expires=600;force=1$" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <pause milliseconds="600"/>
  <recv request="NOTIFY" timeout="3000">
    <action>
      <ereg regexp="Voice-Message: 4/8" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:bob@example.com>;tag=one
    To: <sip:[service]@example.com>[$tag]
    Call-ID: [call_id]
    CSeq: 4 SUBSCRIBE
    Contact: <sip:sipp@127.0.0.1:[local_port]>
    Event: message-summary;adaptive-min-rate=1
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp=";adaptive-min-rate=1$" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <pause milliseconds="600"/>
  <recv request="NOTIFY" timeout="3000">
    <action>
      <ereg regexp="Voice-Message: 4/8" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:bob@example.com>;tag=one
    To: <sip:[service]@example.com>[$tag]
    Call-ID: [call_id]
    CSeq: 5 SUBSCRIBE
    Contact: <sip:sipp@127.0.0.1:[local_port]>
    Event: message-summary
    Expires: 0
    Suppress-If-Match: [$etag]
    Content-Length: 0
  ]]></send>
  <recv response="204"/>
  <pause milliseconds="300"/>
  <Reference variables="checked"/>
</scenario>
