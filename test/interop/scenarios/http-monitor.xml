<?xml version="1.0" encoding="UTF-8"?>
<!--
  The SIP events server of RFC 5989 section 5, behind the lab's proxy. SIPp tells flows apart by Call-ID, so the web
  server's PUBLISH has to come with the subscription's.
-->
<scenario name="http-monitor">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
      <ereg regexp="^ *http-monitor$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
      <ereg regexp="^ *message/http$" search_in="hdr" header="Accept:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=907A953576E6
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Expires: 3600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[user]@example.com>;tag=907A953576E6
    To:[$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Event: http-monitor
    Subscription-State: active
    Content-Type: message/http
    Content-Length: [len]

    HTTP/1.1 200 OK
    ETag: 38fe6-58b-1840e7d0
    Content-MD5: 4e3b50421829c7c379a5c6154e560449
    Last-Modified: Sat, 13 Nov 2010 03:29:00 GMT
    Content-Location: http://www.example.com/pet-profiles/alpacas/
    Content-Length: 12511
    Content-Type: text/html
  ]]></send>
  <recv response="200"/>

  <recv request="PUBLISH"/>
  <nop><action><setdest host="127.0.0.1" port="[web_port]" protocol="udp"/></action></nop>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=published
    [last_Call-ID:]
    [last_CSeq:]
    SIP-ETag: 3psbqi1o5633
    Expires: 3600
    Content-Length: 0
  ]]></send>
  <nop><action><setdest host="127.0.0.1" port="[proxy_port]" protocol="udp"/></action></nop>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[user]@example.com>;tag=907A953576E6
    To:[$from]
    Call-ID: [call_id]
    CSeq: 2 NOTIFY
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Event: http-monitor
    Subscription-State: active
    Content-Type: message/http
    Content-Length: [len]

    HTTP/1.1 200 OK
    ETag: 3238e-1a3-b83be580
    Content-MD5: 10a1ef5b223577059fafba867829abf8
    Last-Modified: Sat, 17 Nov 2010 08:17:39 GMT
    Content-Location: http://www.example.com/pet-profiles/alpacas/
    Content-Length: 17481
    Content-Type: text/html
  ]]></send>
  <recv response="200"/>

  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Expires: 0
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[user]@example.com>;tag=907A953576E6
    To:[$from]
    Call-ID: [call_id]
    CSeq: 3 NOTIFY
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Event: http-monitor
    Subscription-State: terminated;reason=timeout
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
